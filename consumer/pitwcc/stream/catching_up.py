"""A graph that is behind what was published: its way there, and the proof that it has arrived."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pitwcc.core.limits import Limits, brief
from pitwcc.core.policy import Policy
from pitwcc.core.records import FEATURE_NAMES, Features
from pitwcc.errors import BadRecord, needs_extra
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.lineage import adopt_settings, check_settings, compare_settings
from pitwcc.graph.stored import stored_features
from pitwcc.settings import Settings
from pitwcc.stream import positions
from pitwcc.stream.journal import Era, Tally, tally_of
from pitwcc.stream.judging import NO_LIMITS, JournalJudge, Judge
from pitwcc.stream.outputs import Destination
from pitwcc.stream.positions import Gap
from pitwcc.stream.published import OutputSearch
from pitwcc.stream.reader import headers_of
from pitwcc.stream.resuming import Course
from pitwcc.wire.codec import Codec, codec_from

_ACCEPT = "pass --accept-settings to apply these from now on."


class Today(NamedTuple):
    """How this process judges records."""

    settings: Settings
    policy: Policy
    limits: Limits
    codec: Codec


class Stretch(NamedTuple):
    """Records that are all judged alike. The last stretch has no `stop`."""

    stop: int | None
    policy: Policy
    limits: Limits
    codec: Codec
    judge: Judge
    is_journalled: bool


def stretches_of(course: Course, today: Today, accept_settings: bool) -> list[Stretch]:
    """Raises if the way cannot be gone, or today's settings would change features unasked."""
    if not accept_settings:
        _check_settings(course, today.policy)
    applied = course.placed.next_offset
    turns = {era.offset for era in course.journal.eras if era.offset < course.judged_to}
    turns |= {course.judged_to, course.published.offset, *course.tallies}
    stops = sorted(each for each in turns if each > applied)
    stretches = [
        _journalled(course, today, course.journal.era_at(start), stop)
        if start < course.judged_to
        else Stretch(stop, today.policy, today.limits, today.codec, Judge(today.codec), False)
        for start, stop in zip([applied, *stops], [*stops, None], strict=True)
    ]
    first = adopt_settings(course.placed, stretches[0].policy, today.limits)
    positions.check_catch_up(first, course.published, course.extent, course.accepts_difference)
    _check_dump(course)
    return stretches


def _check_dump(course: Course) -> None:
    applied, stored = course.placed.next_offset, course.placed.stored_settings
    if course.accepts_difference or not (course.placed.sequence and 0 < applied < course.judged_to):
        return
    if all(course.journal.era_at(each).settings != stored for each in (applied - 1, applied)):
        raise Gap(
            f"This graph reached offset {applied} under other settings than the one that the "
            "published features came from. Restore another dump, or rebuild on an empty database; "
            "or pass --accept-gap, and the features may differ."
        )


def _check_settings(course: Course, policy: Policy) -> None:
    eras = course.journal.eras
    if course.placed.next_offset < course.judged_to:
        compare_settings(eras[-1].settings, "the journal", policy, f"Use those, or {_ACCEPT}")
    elif not eras or eras[-1].settings != policy.stored():
        check_settings(course.placed, policy, f"Use the graph's, or {_ACCEPT}")


def _journalled(course: Course, today: Today, era: Era, stop: int | None) -> Stretch:
    codec = codec_from(era.wire, today.settings)
    judge = JournalJudge(codec, today.codec, course.journal.refusals, course.accepts_difference)
    policy = _policy_of(era, today.policy)
    if policy.stored() != era.settings and not course.accepts_difference:
        raise Gap(
            f"From offset {era.offset}, records were matched by rules that the journal does not "
            "hold. Restore a newer dump, or pass --accept-gap, and the features may differ."
        )
    return Stretch(stop, policy, NO_LIMITS, codec, judge, True)


def _policy_of(era: Era, today: Policy) -> Policy:
    if era.settings == today.stored():
        return today
    plain = {name: value for name, value in era.settings.items() if name != "rules"}
    policy = Settings(**plain).policy()
    if era.rules is None:
        return replace(policy, matcher=today.matcher if "rules" in era.settings else None)
    with needs_extra("matching", "Repeating earlier entity resolution"):
        from pitwcc.matching.rules import rules_from

        return replace(policy, matcher=rules_from(era.rules))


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
