"""Where the graph and the group stand, read without disturbing either."""

import time
from dataclasses import dataclass, field
from typing import Any

from pitwcc.consumer.recovery.positions import bind, check_source, from_group
from pitwcc.consumer.recovery.survey import Survey
from pitwcc.errors import Gap, Outage, PitwccError, UsageError
from pitwcc.graph.checkpoint import Checkpoint, find_checkpoint, read_checkpoint, why_not_consumable
from pitwcc.graph.connection import Graph
from pitwcc.graph.pulse import Signs, read_signs
from pitwcc.kafka.cluster import Cluster, Extent, Source
from pitwcc.kafka.partition_reader import Reader
from pitwcc.kafka.topic_checks import inspect_topics, open_transactions
from pitwcc.settings import Settings

# Transaction markers take up offsets, so a short lag is counted record by record.
_COUNTED_UP_TO = 1_000
# Within this time a consumer that is well moves, and most transactions end.
WATCH_SECONDS = 3


@dataclass
class _Diagnosis:
    """What a start would find, as far as this account may look."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    other_partitions: list[int] = field(default_factory=list)
    publish_from: int | None = None
    is_misconfigured: bool = False


def status(settings: Settings) -> dict[str, Any]:
    with Graph(settings) as graph:
        checkpoint = read_checkpoint(graph)
        cluster = Cluster(settings)
        source = cluster.source()
        check_source(checkpoint, source)
        published = _group_offset(cluster, source)
        with Reader(settings, source.topic) as events:
            found = _diagnose(graph, cluster, checkpoint, events)
            extent, lag = cluster.extent(source), None
            if not _has_gap(checkpoint, source, extent):
                positions = (checkpoint.next_offset, found.publish_from, published)
                behind = min(each for each in positions if each is not None)
                lag = _records_from(behind, source, extent, events)
        signs = read_signs(graph)
        is_alive = _is_alive(graph, signs)
        waiting = []
        if lag and found.problems:
            waiting.append("No consumer can start.")
        elif lag and not checkpoint.running:
            waiting.append("No consumer is running.")
        elif lag and not _moves(graph, cluster, source, (checkpoint, published)):
            waiting.append(
                f"Nothing was applied or published in {WATCH_SECONDS} s. The consumer has died, or "
                "waits for a server: see its log."
            )
    held = cluster.held_back(source.topic, source.partition)
    if held.count:
        waiting.append(str(held))
    return {
        "sequence": checkpoint.sequence,
        "lag": None if lag is None else lag + held.count,
        "topic": source.topic,
        "partition": source.partition,
        "checkpoint": checkpoint.next_offset,
        "published": published,
        "end_offset": extent.end,
        "writer": checkpoint.writer,
        "writer_alive": is_alive,
        "standbys": list(signs.standbys),
        "epoch": checkpoint.epoch,
        "stopped_cleanly": not checkpoint.running,
        "dead_letters": checkpoint.rejections,
        "duplicates": checkpoint.duplicates,
        "flags": checkpoint.verdicts,
        "largest_component": checkpoint.largest_component,
        "settings": checkpoint.stored_settings,
        "backfill": checkpoint.backfill,
        "problem": " ".join(found.problems) or None,
        "misconfigured": found.is_misconfigured,
        "waiting": " ".join(waiting) or None,
        "held_back": held.count,
        "other_partitions": found.other_partitions,
        "warnings": found.warnings,
    }


def _is_alive(graph: Graph, before: Signs) -> bool | None:
    """None for a writer that has no pulse: a backfill, or a consumer of the first release."""
    if not before.checkpoint.running:
        return False
    if not before.has_pulse or before.checkpoint.backfill == "started":
        return None
    deadline = time.monotonic() + WATCH_SECONDS
    while time.monotonic() < deadline:
        now = read_signs(graph)
        if (now.pulse, now.checkpoint.records) != (before.pulse, before.checkpoint.records):
            return True
        time.sleep(0.05)
    return False


def _group_offset(cluster: Cluster, source: Source) -> int | None:
    committed = cluster.last_group_offset(source)
    published = committed and from_group(*committed, source)
    return published.offset if published else None


def _diagnose(graph: Graph, cluster: Cluster, checkpoint: Checkpoint, events: Reader) -> _Diagnosis:
    found = _Diagnosis()
    if problem := why_not_consumable(*find_checkpoint(graph)):
        found.problems.append(problem)
    try:
        source = cluster.source()
        bind(checkpoint, source, cluster.extent(source), accept_gap=False)  # needs the least access
        topics = inspect_topics(cluster, checkpoint, to_write=False)
        found.problems += topics.problems
        found.warnings += topics.warnings
        found.other_partitions = topics.other_partitions
        found.is_misconfigured = bool(topics.problems)
        found.warnings += open_transactions(cluster, topics.route, WATCH_SECONDS)
        course = Survey(graph, cluster, topics, accept_gap=False).course(checkpoint, events)
        found.publish_from = course.published.offset
    except Outage:
        raise
    except UsageError as refusal:  # an account that only monitors
        found.warnings.append(f"Not everything could be checked. {refusal}")
    except PitwccError as problem:
        found.problems.append(str(problem))
    return found


def _has_gap(checkpoint: Checkpoint, source: Source, extent: Extent) -> bool:
    """Then offsets say nothing of the lag."""
    try:
        bind(checkpoint, source, extent, accept_gap=False)
    except Gap:
        return True
    return False


def _records_from(offset: int, source: Source, extent: Extent, events: Reader) -> int:
    if extent.end - offset > _COUNTED_UP_TO or offset < extent.start:
        return extent.end - offset
    return sum(1 for _ in events.read(source.partition, offset, extent.end))


def _moves(
    graph: Graph, cluster: Cluster, source: Source, before: tuple[Checkpoint, int | None]
) -> bool:
    checkpoint, published = before
    deadline = time.monotonic() + WATCH_SECONDS
    while time.monotonic() < deadline:
        applied = read_checkpoint(graph).next_offset
        if (applied, _group_offset(cluster, source)) != (checkpoint.next_offset, published):
            return True
        time.sleep(0.05)
    return False
