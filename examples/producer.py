"""Sends a few payments, and a chargeback for one of them, to the events topic.

pitwcc stack up && python examples/producer.py && pitwcc run --history 1d,7d --until-end
"""

from datetime import UTC, datetime, timedelta

from pitwcc import Event, EventProducer, Flag, Thing

START = datetime(2024, 3, 1, 9, tzinfo=UTC)


def payment(event_id: str, minute: int, card: str, device: str, amount: float) -> Event:
    # An id is unique across labels, so it carries its label: card 17 is not device 17.
    things = [Thing(f"Card:{card}", ["Card"]), Thing(f"Device:{device}", ["Device"])]
    return Event(event_id, START + timedelta(minutes=minute), things, {"amount": amount})


def main() -> None:
    with EventProducer() as producer:
        producer.send(payment("p1", 0, card="1", device="phone", amount=18.5))
        producer.send(payment("p2", 5, card="2", device="laptop", amount=240.0))
        producer.send(payment("p3", 9, card="3", device="laptop", amount=310.0))
        producer.send(Flag("p2", flagged=True, timestamp=START + timedelta(minutes=30)))
        producer.send(payment("p4", 42, card="4", device="laptop", amount=275.0))
        producer.send(payment("p5", 60, card="1", device="phone", amount=7.2))
    print("Sent 5 payments and a chargeback. Sending them again changes nothing.")


if __name__ == "__main__":
    main()
