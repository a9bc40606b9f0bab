"""Sending to and reading from a test's topics."""

import time
from contextlib import suppress

from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from pitwcc.core.records import Features
from pitwcc.kafka.clients import learn_leaders
from pitwcc.kafka.cluster import Cluster, MissingTopic
from pitwcc.kafka.event_sender import Sender
from pitwcc.kafka.outputs import text_headers
from pitwcc.tools import tail
from pitwcc.tools.init import initialise
from pitwcc.wire.codec import open_codec


def changed(settings, **values):
    return settings.model_copy(update=values)


def send(settings, records):
    with Sender(settings) as sender:
        for record in records:
            sender.send(record)


def send_raw(settings, *values, compression="none", **more):
    """Bytes as they are, with none of the product's checks."""
    producer = Producer(
        {
            "bootstrap.servers": settings.bootstrap_servers,
            "message.max.bytes": 10_000_000,
            "compression.type": compression,
        }
    )
    learn_leaders(producer, settings.events_topic)
    for value in values:
        producer.produce(settings.events_topic, value, partition=settings.partition or 0, **more)
    assert producer.flush(30) == 0


def messages(settings, topic):
    return list(tail.messages(settings, topic, until_end=True))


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
    letters = [(row["offset"], row["reason"]) for row in tail.dead_letters(settings, True)]
    return features, letters


def expected_outputs(outcomes, first_offset=0):
    """An oracle's outcomes, in the shape of `published`."""
    numbered = list(enumerate(outcomes, first_offset))
    return (
        [(n, each) for n, each in numbered if isinstance(each, Features)],
        [(n, each) for n, each in numbered if isinstance(each, str) and "-" in each],
    )


def move_group(settings, offset, metadata=""):
    consumer = Consumer(
        {"bootstrap.servers": settings.bootstrap_servers, "group.id": settings.group_id}
    )
    position = TopicPartition(settings.events_topic, settings.partition or 0, offset, metadata)
    consumer.commit(offsets=[position], asynchronous=False)
    consumer.close()


def expire_group(settings):
    """Kafka's expiry takes a minute at the least. Deleting the group leaves the same state."""
    cluster = Cluster(settings)
    cluster.admin.delete_consumer_groups([settings.group_id])[settings.group_id].result()


def delete_records(settings, topic, before=None):
    """As retention does; with no `before`, all of them."""
    cluster = Cluster(settings)
    before = cluster.settled_end(topic, 0, 10)[0] if before is None else before
    (future,) = cluster.admin.delete_records([TopicPartition(topic, 0, before)]).values()
    future.result()


def delete_topic(settings, topic):
    cluster = Cluster(settings)
    cluster.admin.delete_topics([topic])[topic].result()
    with suppress(MissingTopic):
        while cluster.topic(topic):
            time.sleep(0.02)


def recreate_events_topic(settings):
    delete_topic(settings, settings.events_topic)
    initialise(settings)


def journal_of(settings):
    return f"{settings.features_topic}.journal"


def configure(settings, topic, **values):
    """Names have `_` for each dot. Returns once the broker shows the values."""
    admin = Cluster(settings).admin
    values = {name.replace("_", "."): str(value) for name, value in values.items()}
    entries = [
        ConfigEntry(*each, incremental_operation=AlterConfigOpType.SET) for each in values.items()
    ]
    resource = ConfigResource("topic", topic, incremental_configs=entries)
    admin.incremental_alter_configs([resource])[resource].result()
    while True:
        shown = admin.describe_configs([resource])[resource].result()
        if all(shown[name].value == value for name, value in values.items()):
            return
        time.sleep(0.02)


def add_partitions(settings, topic, total):
    cluster = Cluster(settings)
    cluster.admin.create_partitions([NewPartitions(topic, total)])[topic].result()
    while cluster.topic(topic).partitions < total:
        time.sleep(0.02)


def open_transaction(settings, topic):
    """A producer that has written one record to the topic, and has yet to commit or abort."""
    producer = Producer(
        {"bootstrap.servers": settings.bootstrap_servers, "transactional.id": f"other.{topic}"}
    )
    learn_leaders(producer, topic)
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(topic, b"undecided", partition=0)
    assert producer.flush(30) == 0
    return producer
