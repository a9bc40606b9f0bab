"""The way from a graph's checkpoint onwards, cut wherever the judging of records changes."""

from dataclasses import replace
from typing import NamedTuple

from pitwcc.consumer.journal.notes import Era
from pitwcc.consumer.judge import NO_LIMITS, JournalJudge, Judge
from pitwcc.consumer.recovery import positions
from pitwcc.consumer.recovery.survey import Course
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.errors import Gap, needs_extra
from pitwcc.graph.lineage import adopt_settings, check_settings, compare_settings
from pitwcc.settings import Settings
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
