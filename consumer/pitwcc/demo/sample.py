"""Made-up card payments: ordinary customers, a few rings among them, and chargebacks."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from itertools import count
from random import Random
from typing import NamedTuple

from pitwcc.core.records import Attribute, Event, Flag, Record, Thing
from pitwcc.core.times import iso

START = datetime(2025, 3, 1, tzinfo=UTC)
DAYS = 60
RING_CELLS = (6, 3, 2)  # for each ring, how many groups work apart before they are connected
_SHOPS = ("groceries", "fuel", "books", "travel", "clothing", "restaurant")
_RESELLABLE = ("gift cards", "electronics", "game credits")


class _Payment(NamedTuple):
    day: float
    things: tuple[Thing, ...]
    fraudulent: bool


def sample_records(seed: int = 6, customers: int = 300) -> list[Record]:
    """Events and flags in time order: about three events a customer, and the planted rings."""
    world = _World(seed)
    payments = [payment for _ in range(customers) for payment in world.customer()]
    payments += [payment for cells in RING_CELLS for payment in world.ring(cells)]
    payments.sort(key=lambda payment: payment.day)
    records = [
        record
        for number, payment in enumerate(payments, 1)
        for record in world.records(f"pay-{number:04}", payment)
    ]
    return sorted(records, key=lambda record: record.timestamp)


def as_json_lines(records: Iterable[Record]) -> str:
    """In the shape that `pitwcc produce` reads with no mapping."""
    return "".join(json.dumps(asdict(record), default=iso) + "\n" for record in records)


class _World:
    def __init__(self, seed: int) -> None:
        self._random = Random(seed)
        self._serials = count(1000)

    def customer(self) -> Iterator[_Payment]:
        """One card and one email address, on one or two devices."""
        random = self._random
        card, email = self._new("Card"), self._new("Email")
        devices = [self._new("Device") for _ in range(random.randint(1, 2))]
        for _ in range(random.randint(1, 5)):
            yield _Payment(random.uniform(0, DAYS), (card, random.choice(devices), email), False)

    def ring(self, cells: int) -> Iterator[_Payment]:
        """Each cell runs stolen cards on its own devices, until one is used on another's."""
        random = self._random
        earlier: list[list[_Payment]] = []
        for _ in range(cells):
            cell = list(self._cell(random.uniform(8, 26)))
            yield from cell
            if earlier:
                one, other = random.choice(cell), random.choice(random.choice(earlier[-3:]))
                day = max(one.day, other.day, 32) + random.uniform(1, 14)
                yield _Payment(day, (one.things[0], other.things[1]), True)
            earlier.append(cell)

    def records(self, event_id: str, payment: _Payment) -> Iterator[Record]:
        """The event, and days later any chargeback. Some against honest payments are reversed."""
        random, fraudulent = self._random, payment.fraudulent
        attributes: dict[str, Attribute] = {
            "amount": round(random.lognormvariate(5.2 if fraudulent else 3.4, 0.6), 2),
            "category": random.choice(_RESELLABLE if fraudulent else _SHOPS),
        }
        yield Event(event_id, _time(payment.day), payment.things, attributes)
        if random.random() < (0.07 if fraudulent else 0.008):
            day = payment.day + random.uniform(5, 12)
            yield Flag(event_id, True, _time(day))
            if not fraudulent and random.random() < 0.5:
                yield Flag(event_id, False, _time(day + random.uniform(2, 6)))

    def _cell(self, day: float) -> Iterator[_Payment]:
        random = self._random
        card, device, email = self._new("Card"), self._new("Device"), self._new("Email")
        for _ in range(random.randint(9, 15)):
            yield _Payment(day, (card, device, email), True)
            day += random.uniform(0.1, 2.4)
            # Something is always kept, which is what gives the cell away.
            if random.random() < 0.2:
                device = self._new("Device")
            else:
                card = self._new("Card") if random.random() < 0.7 else card
            if random.random() < 0.4:
                email = self._new("Email")

    def _new(self, label: str) -> Thing:
        return Thing(f"{label}:{next(self._serials)}", (label,))


def _time(day: float) -> datetime:
    return START + timedelta(seconds=round(day * 86_400))
