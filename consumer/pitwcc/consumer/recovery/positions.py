"""Where to go on from. The checkpoint says what is applied; the group's offset, what is published.

Nothing here does I/O: each rule takes the facts, and returns a position or raises `Gap`.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pitwcc.consumer.journal.notes import Tally, tally_of
from pitwcc.errors import Gap, UsageError
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.kafka.cluster import NO_TOPIC_ID, Extent, Source, ids_differ, is_known

# Brokers allow 4,096 bytes of offset metadata by default.
_MOST_NOTES = 50


class Published(NamedTuple):
    """The group's offset, and what its metadata says of the graph that published."""

    offset: int
    lineage: Sequence[str] = ()
    is_journalled: bool = False  # the journal accounts for every record before the offset
    tally: Tally | None = None


def check_source(checkpoint: Checkpoint, source: Source) -> None:
    bound = (checkpoint.topic, checkpoint.partition)
    if checkpoint.topic is not None and bound != (source.topic, source.partition):
        raise UsageError(
            f"This graph is built from partition {checkpoint.partition} of {checkpoint.topic}, "
            f"not partition {source.partition} of {source.topic}. Each partition needs a database "
            "of its own: check NEO4J_URI, PITWCC_EVENTS_TOPIC and PITWCC_PARTITION."
        )


def bind(
    checkpoint: Checkpoint,
    source: Source,
    extent: Extent,
    accept_gap: bool,
    misplaced: int | None = None,
) -> Checkpoint:
    """The checkpoint, placed on this partition at an offset that exists.

    `misplaced` is an offset that no longer holds the event that the graph took from it.
    """
    check_source(checkpoint, source)
    topic_id = source.topic_id if is_known(source.topic_id) else None
    bound = replace(checkpoint, topic=source.topic, topic_id=topic_id, partition=source.partition)
    applied, fact = checkpoint.next_offset, None
    if ids_differ(checkpoint.topic_id, source.topic_id):
        fact = f"was re-created: its id was {checkpoint.topic_id} and is {source.topic_id}"
    elif applied > extent.end:
        fact = f"was cut short: it ends at offset {extent.end}"
        if not (is_known(checkpoint.topic_id) and topic_id):
            fact += ", or it was re-created"
    elif misplaced is not None:
        fact = f"was re-created: offset {misplaced} no longer holds the event that it did"
    if fact:
        if not accept_gap:
            raise Gap(
                f"The topic {source.topic} {fact}. The graph stopped before offset {applied}, and "
                "any later records are lost. Pass --accept-gap to keep the graph and read the "
                "topic from its start; events that the graph holds count as duplicates."
            )
        note = f"an earlier topic, up to record {checkpoint.records}"
        return replace(
            bound, next_offset=extent.start, log=bound.log + 1, lineage=[*bound.lineage, note]
        )
    if applied < extent.start:
        lost = f"offsets {applied} to {extent.start - 1}"
        if not accept_gap:
            raise Gap(
                f"The graph needs offset {applied} of {source.topic}, which now starts at "
                f"{extent.start}: {lost} were deleted, most likely by retention. Restore a newer "
                "dump of the graph, or pass --accept-gap to go on without them."
            )
        return replace(bound, next_offset=extent.start, lineage=[*bound.lineage, f"lost {lost}"])
    return bound


def check_catch_up(
    checkpoint: Checkpoint, published: Published, extent: Extent, accept_gap: bool
) -> int:
    """The offset from which to publish. Before it, records are applied in silence."""
    if published.offset > extent.end:
        if not accept_gap:
            raise Gap(
                f"The group's offset is {published.offset}, but the topic ends at {extent.end}. "
                "Move the group back, or pass --accept-gap to publish from the end."
            )
        return extent.end
    missing = [note for note in published.lineage if note not in checkpoint.lineage]
    if published.offset > checkpoint.next_offset and missing and not accept_gap:
        raise Gap(
            f"The graph must catch up from offset {checkpoint.next_offset} to {published.offset}, "
            "but the published features came from a graph that the topic alone cannot rebuild. "
            f"This one lacks: {'; '.join(missing)}. Restore a newer dump, or repeat the backfill "
            "and the settings; or pass --accept-gap, and the features may differ."
        )
    return published.offset


def to_metadata(checkpoint: Checkpoint, is_journalled: bool = False) -> str:
    return json.dumps(
        {
            "topic_id": checkpoint.topic_id or NO_TOPIC_ID,
            "lineage": checkpoint.lineage[-_MOST_NOTES:],
            "journal": is_journalled,
            "tally": tally_of(checkpoint),
        }
    )


def from_group(offset: int, metadata: str, source: Source) -> Published | None:
    """None for an offset that belongs to an earlier topic of the same name."""
    try:
        noted = json.loads(metadata)
        if ids_differ(noted["topic_id"], source.topic_id):
            return None
        tally = Tally(*noted["tally"]) if "tally" in noted else None
        return Published(offset, noted["lineage"], noted.get("journal", False), tally)
    except (ValueError, TypeError, KeyError):  # moved by Kafka's own tools, which drop metadata
        return Published(offset)
