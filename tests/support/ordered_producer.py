"""Many records to a user's topic, each partition's in the order given."""

from confluent_kafka import Producer

from pitwcc.kafka.clients import learn_leaders


def ordered_producer(settings, topic, linger_ms=0):
    """Idempotent, or a batch that a new partition refused would land behind the next."""
    properties = {
        "enable.idempotence": True,
        "linger.ms": linger_ms,
        "queue.buffering.max.messages": 0,
    }
    producer = Producer({"bootstrap.servers": settings.bootstrap_servers, **properties})
    learn_leaders(producer, topic)
    return producer


def send_in_order(settings, topic, placed):
    """Each is a partition and a value's bytes."""
    producer = ordered_producer(settings, topic, linger_ms=20)
    for partition, value in placed:
        producer.produce(topic, value, partition=partition)
    assert producer.flush(300) == 0
