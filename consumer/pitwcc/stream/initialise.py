"""Creates the topics, constraints and checkpoint. What exists already is left as it is."""

import time

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.cimpl import NewTopic

from pitwcc.graph.checkpoint import ensure_checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.schema import ensure_schema
from pitwcc.settings import Settings
from pitwcc.stream.clients import CALL_SECONDS, kafka_errors
from pitwcc.stream.cluster import Cluster, MissingTopic

_ROOM_FOR_HEADERS = 65_536
_BROKERS_DEFAULT = -1


def initialise(
    settings: Settings, partitions: int | None = None, replicas: int | None = None
) -> dict[str, bool]:
    """Returns, by topic, whether it had to be created."""
    cluster = Cluster(settings)
    largest_event = settings.max_record_bytes + _ROOM_FOR_HEADERS
    configs = {
        # A graph is rebuilt from its events, so they are kept for ever.
        settings.events_topic: {
            "max.message.bytes": largest_event,
            "retention.ms": -1,
            "retention.bytes": -1,
        },
        settings.features_topic: {
            "max.message.bytes": settings.max_feature_bytes + _ROOM_FOR_HEADERS
        },
        settings.dead_letter_topic: {"max.message.bytes": largest_event + _ROOM_FOR_HEADERS},
    }
    with Graph(settings) as graph:
        ensure_schema(graph)
        ensure_checkpoint(graph)
    return {
        name: _create(
            cluster,
            NewTopic(
                name,
                partitions or (settings.partition or 0) + 1,
                replicas or _BROKERS_DEFAULT,
                config={"cleanup.policy": "delete"} | {k: str(v) for k, v in config.items()},
            ),
        )
        for name, config in configs.items()
    }


def _create(cluster: Cluster, topic: NewTopic) -> bool:
    if _exists(cluster, topic.topic):
        return False
    with kafka_errors(f"creating the topic {topic.topic}"):
        try:
            cluster.answer(cluster.admin.create_topics([topic])[topic.topic])
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise
    # Brokers learn of a topic a moment after the controller has answered.
    deadline = time.monotonic() + CALL_SECONDS
    while not _exists(cluster, topic.topic) and time.monotonic() < deadline:
        time.sleep(0.05)
    return True


def _exists(cluster: Cluster, name: str) -> bool:
    try:
        cluster.topic(name)
    except MissingTopic:
        return False
    return True
