"""Creates the topics, constraints and checkpoint. What exists already is left as it is."""

from typing import NamedTuple

from confluent_kafka.cimpl import NewTopic

from pitwcc.errors import UsageError
from pitwcc.graph.checkpoint import (
    Checkpoint,
    ensure_checkpoint,
    find_checkpoint,
    why_not_consumable,
)
from pitwcc.graph.connection import Graph
from pitwcc.graph.schema import ensure_schema
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.journal_topic import KEPT_FOR_EVER, ensure_journal, usable_journal
from pitwcc.kafka.topic_checks import (
    Findings,
    Role,
    inspect_topics,
    open_transactions,
    readable_configuration,
)
from pitwcc.settings import Settings

_ROOM_FOR_HEADERS = 65_536
_BROKERS_DEFAULT = -1
_TRANSACTION_SECONDS = 3


class Initialised(NamedTuple):
    created: dict[str, bool]  # by topic, whether it had to be
    warnings: list[str]


def initialise(
    settings: Settings,
    partitions: int | None = None,
    replicas: int | None = None,
    refuses_problems: bool = True,
) -> Initialised:
    """All that can be refused is refused before anything is created."""
    cluster = Cluster(settings)
    with Graph(settings) as graph:
        checkpoint, has_events = find_checkpoint(graph)
        obstacle = why_not_consumable(checkpoint, has_events)
        if refuses_problems:
            _refuse_existing_topics(cluster)
        wanted = _new_topics(settings, partitions or (settings.partition or 0) + 1, replicas)
        missing = [topic for topic in wanted if not cluster.find(topic.topic)]
        for topic in missing:
            cluster.create(topic, rehearse=True)
        if not obstacle:
            ensure_schema(graph)
            ensure_checkpoint(graph)
    for topic in missing:
        cluster.create(topic)
    ensure_journal(cluster)
    warnings = _warnings(cluster, checkpoint or Checkpoint())
    if obstacle:
        warnings.append(f"Neo4j was left unchanged. {obstacle}")
    return Initialised({topic.topic: topic in missing for topic in wanted}, warnings)


def _new_topics(settings: Settings, partitions: int, replicas: int | None) -> list[NewTopic]:
    largest_event = settings.max_record_bytes + _ROOM_FOR_HEADERS
    largest = {
        settings.events_topic: largest_event,
        settings.features_topic: settings.max_feature_bytes + _ROOM_FOR_HEADERS,
        settings.dead_letter_topic: largest_event + _ROOM_FOR_HEADERS,
    }
    topics = []
    for name, size in largest.items():
        config = {"cleanup.policy": "delete", "max.message.bytes": str(size)}
        if name == settings.events_topic:  # a graph is rebuilt from its events
            config |= KEPT_FOR_EVER
        topics.append(NewTopic(name, partitions, replicas or _BROKERS_DEFAULT, config=config))
    return topics


def _refuse_existing_topics(cluster: Cluster) -> None:
    settings, found = cluster.settings, Findings()
    for role, name in (
        (Role.EVENTS, settings.events_topic),
        (Role.DEAD_LETTERS, settings.dead_letter_topic),
    ):
        if topic := cluster.find(name):
            found.check(role, topic, readable_configuration(cluster, name, found), 0, brokers=1)
    if journal := usable_journal(cluster, to_write=False):
        found.check(Role.JOURNAL, *journal, 0, brokers=1)
    found.refuse_problems()


def _warnings(cluster: Cluster, checkpoint: Checkpoint) -> list[str]:
    try:
        topics = inspect_topics(cluster, checkpoint, to_write=False)
    except UsageError as refusal:  # such as several partitions, which each consumer settles
        return [str(refusal)]
    source = topics.route.source
    events = cluster.held_back(source.topic, source.partition, _TRANSACTION_SECONDS)
    outputs = open_transactions(cluster, topics.route, _TRANSACTION_SECONDS)
    return [*topics.problems, *topics.warnings, *([str(events)] if events.count else []), *outputs]
