"""Sending to and reading from a test's topics."""

from confluent_kafka import Consumer, Producer, TopicPartition

from pitwcc.core.records import Features
from pitwcc.stream import reading
from pitwcc.stream.outputs import text_headers
from pitwcc.stream.sending import Sender
from pitwcc.wire.codec import open_codec


def send(settings, records):
    with Sender(settings) as sender:
        for record in records:
            sender.send(record)


def send_raw(settings, *values, **more):
    """Bytes as they are, with none of the product's checks."""
    producer = Producer(
        {"bootstrap.servers": settings.bootstrap_servers, "message.max.bytes": 10_000_000}
    )
    for value in values:
        producer.produce(settings.events_topic, value, partition=settings.partition or 0, **more)
    assert producer.flush(30) == 0


def messages(settings, topic):
    return list(reading.messages(settings, topic, until_end=True))


def published(settings):
    """What a read_committed reader sees, as (source offset, Features or reason) in each topic."""
    codec = open_codec(settings)
    features = [
        (
            int(text_headers(each)["pitwcc.offset"]),
            codec.decode_features(each.value(), each.headers()),
        )
        for each in messages(settings, settings.features_topic)
    ]
    letters = [(row["offset"], row["reason"]) for row in reading.dead_letters(settings, True)]
    return features, letters


def expected_outputs(outcomes, first_offset=0):
    """An oracle's outcomes, in the shape of `published`."""
    numbered = list(enumerate(outcomes, first_offset))
    return (
        [(n, each) for n, each in numbered if isinstance(each, Features)],
        [(n, each) for n, each in numbered if isinstance(each, str) and "-" in each],
    )


def move_group(settings, offset):
    consumer = Consumer(
        {"bootstrap.servers": settings.bootstrap_servers, "group.id": settings.group_id}
    )
    position = TopicPartition(settings.events_topic, settings.partition or 0, offset)
    consumer.commit(offsets=[position], asynchronous=False)
    consumer.close()
