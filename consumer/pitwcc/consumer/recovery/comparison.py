"""Whether a graph that has caught up is the one that the published features came from."""

from collections.abc import Iterator, Sequence

from pitwcc.consumer.journal.notes import Tally, tally_of
from pitwcc.consumer.recovery.last_outputs import OutputSearch
from pitwcc.core.limits import brief
from pitwcc.core.records import FEATURE_NAMES, Features
from pitwcc.errors import BadRecord
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.stored import stored_features
from pitwcc.kafka.outputs import Destination
from pitwcc.kafka.partition_reader import headers_of
from pitwcc.wire.codec import Codec


def counted_differently(checkpoint: Checkpoint, expected: Tally) -> str | None:
    found = tally_of(checkpoint)
    if found == expected:
        return None
    return (
        f"before offset {expected.offset} it has {_counts(found)}, where the graph that published "
        f"had {_counts(expected)}"
    )


def _counts(tally: Tally) -> str:
    return f"{tally.events:,} events and {tally.flags:,} flags from {tally.records:,} records"


def published_differently(
    graph: Graph,
    checkpoint: Checkpoint,
    search: OutputSearch,
    features: Destination,
    codecs: Sequence[Codec],
    is_whole: bool,
) -> str | None:
    """How the graph differs from the last feature record, if the topic still has one.

    `is_whole` says that no record before the checkpoint was skipped, so none can follow that one.
    """
    found = search.last(features, lambda offset: offset < checkpoint.next_offset)
    if found is None:
        return None
    offset, message = found
    stored = stored_features(graph, checkpoint.log, offset, checkpoint.next_offset)
    at, ours = next(stored, (None, None))
    if ours is None or at != offset:
        return f"offset {offset} gave a feature record, and it has no event from there"
    theirs = next(_decoded(message.value(), headers_of(message), codecs), ours)
    if differences := [
        f"{name} {brief(getattr(ours, name))} where {brief(getattr(theirs, name))} was published"
        for name in FEATURE_NAMES
        if getattr(ours, name) != getattr(theirs, name)
    ]:
        return f"for offset {offset} it has {', '.join(differences[:3])}"
    if is_whole and (extra := next(stored, None)):
        event_id = brief(extra[1].event_id)
        return f"it has the event {event_id}, which was never published (or skipped on purpose)"
    return None


def _decoded(
    value: bytes | None, headers: Sequence[tuple[str, bytes | None]], codecs: Sequence[Codec]
) -> Iterator[Features]:
    """The wire format may have changed since."""
    for codec in codecs:
        try:
            yield codec.decode_features(value, headers)
        except BadRecord:
            continue


def refusal_of(difference: str) -> str:
    return (
        f"This graph is not the one that the published features came from: {difference}. The "
        "events topic has lost records, as to compaction, or a backfill, limits, settings or "
        "schemas were not as they were then. Restore a dump, or mend that and rebuild on an empty "
        "database; or pass --accept-gap to go on from this graph."
    )
