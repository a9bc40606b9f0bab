"""Checks the settings and the state of the topics, on which every guarantee rests.

`init`, `status` and the consumer all look through this, the consumer every few seconds.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from pitwcc.errors import PitwccError, UsageError
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.kafka.cluster import Cluster, Source, Topic, ids_differ, is_known, source_in
from pitwcc.kafka.journal_topic import journal_name, usable_journal
from pitwcc.kafka.outputs import Route, destination_in

NO_JOURNAL = (
    "There is no journal, so a rebuild would judge old records afresh. Run `pitwcc init` to create "
    "{}, and let the consumer's account read, write and describe the configuration of it."
)


class Role(StrEnum):
    EVENTS = "events"
    FEATURES = "features"
    DEAD_LETTERS = "dead-letter"
    JOURNAL = "journal"


_NEEDED_ACCESS = {
    Role.EVENTS: {"READ"},
    Role.FEATURES: {"WRITE"},
    Role.DEAD_LETTERS: {"WRITE"},
}
_COST_OF_COMPACTION = {
    Role.EVENTS: "a flag has its event's key, so the cleaner deletes the very events that were "
    "fraud, and no graph can be rebuilt",
    Role.FEATURES: "a replay then replaces the record that it repeats",
    Role.DEAD_LETTERS: "it refuses a dead letter with no key, and keeps one of those that share a "
    "key",
    Role.JOURNAL: "it refuses the consumer's notes",
}
_COST_OF_RETENTION = {
    Role.EVENTS: "a graph can then be restored only from a dump that is newer than that",
    Role.JOURNAL: "a rebuild would then judge old records afresh",
}


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)  # each stops a consumer
    warnings: list[str] = field(default_factory=list)

    def refuse_problems(self) -> None:
        if self.problems:
            raise PitwccError(" ".join(self.problems))

    def check(
        self,
        role: Role,
        topic: Topic,
        configuration: Mapping[str, str],
        partition: int,
        brokers: int,
    ) -> None:
        if "compact" in configuration.get("cleanup.policy", ""):
            (self.warnings if role is Role.FEATURES else self.problems).append(
                f"The {role} topic {topic.name} is compacted: {_COST_OF_COMPACTION[role]}. "
                "Set its cleanup.policy to delete."
            )
        limits = [
            f"{name}={configuration[name]}"
            for name in ("retention.ms", "retention.bytes")
            if int(configuration.get(name, -1)) >= 0
        ]
        if limits and role in _COST_OF_RETENTION:
            self.warnings.append(
                f"The {role} topic {topic.name} deletes old records ({', '.join(limits)}): "
                f"{_COST_OF_RETENTION[role]}. Set retention.ms and retention.bytes to -1."
            )
        if role is Role.EVENTS and not is_known(topic.topic_id):
            self.warnings.append(
                f"Kafka gives no id for {topic.name}, so re-creating that topic may go unnoticed. "
                "Use brokers, and any proxy before them, of Kafka 2.8 or later."
            )
        self.warnings += _weak_replication(topic, configuration, partition, brokers)


def _weak_replication(
    topic: Topic, configuration: Mapping[str, str], partition: int, brokers: int
) -> Iterator[str]:
    copies = topic.copies[partition % topic.partitions]
    required = int(configuration.get("min.insync.replicas", 1))
    risk = "so the loss of a broker can lose records that were acknowledged"
    if copies.in_sync < min(required, copies.assigned):
        yield (
            f"The topic {topic.name} takes no records: {copies.in_sync} of its replicas are in "
            f"sync, and min.insync.replicas is {required}. Bring the brokers back."
        )
    if copies.assigned == 1:
        if brokers > 1:  # on a single broker there is nothing to advise
            yield f"The topic {topic.name} has one replica, {risk}. Give it three."
    elif "min.insync.replicas" in configuration and required < 2:
        yield f"The topic {topic.name} has min.insync.replicas=1, {risk}. Set it to 2."
    if copies.assigned > 1 and configuration.get("unclean.leader.election.enable") == "true":
        yield f"The topic {topic.name} allows unclean leader election, {risk}. Turn it off."


@dataclass(kw_only=True)
class Inspection(Findings):
    route: Route
    topic_ids: dict[str, str]  # by name
    features_are_new: bool  # not the topic that the graph last published to
    other_partitions: list[int]  # of the events topic, that hold records

    @property
    def output_topics(self) -> list[str]:
        """As the checkpoint stores them."""
        names = (self.route.features.topic, self.route.dead_letters.topic)
        return [f"{name} {self.topic_ids[name]}" for name in names]


def inspect_topics(cluster: Cluster, checkpoint: Checkpoint, to_write: bool = True) -> Inspection:
    """Raises only if there is no route at all, as when a topic is missing."""
    settings = cluster.settings
    events = cluster.topic(settings.events_topic)
    source = source_in(events, settings.partition)
    topics = {
        Role.EVENTS: events,
        Role.FEATURES: cluster.topic(settings.features_topic),
        Role.DEAD_LETTERS: cluster.topic(settings.dead_letter_topic),
    }
    for role in topics if to_write else ():
        _check_access(role, topics[role])
    found = Findings()
    configurations = {Role.EVENTS: readable_configuration(cluster, events.name, found)} | {
        role: cluster.configuration(topics[role].name)
        for role in (Role.FEATURES, Role.DEAD_LETTERS)
    }
    if journal := usable_journal(cluster, to_write):
        topics[Role.JOURNAL], configurations[Role.JOURNAL] = journal
    else:
        found.warnings.append(NO_JOURNAL.format(journal_name(settings)))

    # A graph keeps the output partition that it first had, even if partitions are added.
    wanted = source.partition if checkpoint.topic is None else checkpoint.output_partition
    features = destination_in(topics[Role.FEATURES], configurations[Role.FEATURES], wanted)
    route = Route(
        source,
        features,
        destination_in(
            topics[Role.DEAD_LETTERS], configurations[Role.DEAD_LETTERS], features.partition
        ),
        destination_in(*journal, 0) if journal else None,
    )
    partitions = {Role.EVENTS: source.partition, Role.JOURNAL: 0}
    for role, topic in topics.items():
        partition = partitions.get(role, features.partition)
        found.check(role, topic, configurations[role], partition, cluster.brokers)
    topic_ids = {topic.name: topic.topic_id for topic in topics.values()}
    earlier = dict(map(str.split, checkpoint.output_topics))
    recreated = [name for name in earlier if ids_differ(earlier[name], topic_ids.get(name))]
    found.warnings += [
        f"The topic {name} was re-created, and what its readers had not read is gone. To publish "
        "that again, see `pitwcc replay`, or move the group back."
        for name in recreated
    ]
    others = _other_partitions(cluster, events, source, found)
    return Inspection(
        found.problems,
        found.warnings,
        route=route,
        topic_ids=topic_ids,
        features_are_new=bool(earlier) and features.topic not in earlier.keys() - recreated,
        other_partitions=others,
    )


def open_transactions(cluster: Cluster, route: Route, patience: float) -> list[str]:
    """On the outputs, where they keep readers waiting."""
    outputs = (route.features, route.dead_letters)
    found = (cluster.held_back(each.topic, each.partition, patience) for each in outputs)
    return [str(held) for held in found if held.count]


def readable_configuration(cluster: Cluster, topic: str, found: Findings) -> dict[str, str]:
    """Empty for an account that may use the topic, and not look at its configuration."""
    try:
        return cluster.configuration(topic)
    except UsageError:
        found.warnings.append(
            f"Compaction and retention of {topic} cannot be checked. Grant DescribeConfigs on it."
        )
        return {}


def _check_access(role: Role, topic: Topic) -> None:
    if lacking := topic.lacks(_NEEDED_ACCESS[role]):
        raise UsageError(
            f"Kafka does not let this account {' or '.join(sorted(lacking)).lower()} the topic "
            f"{topic.name}. Check the user's ACLs."
        )


def _other_partitions(
    cluster: Cluster, events: Topic, source: Source, found: Findings
) -> list[int]:
    others = [each for each in range(events.partitions) if each != source.partition]
    extents = cluster.extents(events.name, others) if others else {}
    holding = [each for each, (start, end) in extents.items() if start < end]
    offsets = cluster.group_offsets(events.name, holding) if holding else {}
    if unread := [str(each) for each in holding if offsets[each] is None]:
        found.warnings.append(
            f"Other partitions of {events.name} hold records that the group "
            f"{cluster.settings.group_id} has never read: {', '.join(unread)}. They never reach "
            "this graph. Run a consumer for each, or have the producers name the partition."
        )
    return holding
