"""The step for a flag: keep the verdict, and move the running totals if it changes anything."""

from pitwcc.core.history import History
from pitwcc.core.limits import brief
from pitwcc.core.memory import Memory
from pitwcc.core.outcomes import Duplicate, Rejected, Verdict
from pitwcc.core.records import Flag
from pitwcc.core.shape import Shape
from pitwcc.core.times import to_micros
from pitwcc.errors import Reason


def unknown_event(event_id: str) -> Rejected:
    return Rejected(
        Reason.UNKNOWN_EVENT,
        f"no event {brief(event_id)} came before this flag; send the event, then redrive the flag",
    )


def apply_flag(
    flag: Flag, memory: Memory, after_sequence: int, history: History | None
) -> Verdict | Duplicate | Rejected:
    event = memory.events.get(flag.event_id)
    if event is None:
        return unknown_event(flag.event_id)
    time, flagged = to_micros(flag.timestamp), bool(flag.flagged)
    was_flagged, was_flagged_at = event.flagged, event.flagged_at
    number = event.judge(time, flagged)
    if number is None:
        return Duplicate()

    component = event.component.root()
    flagged_holders = {}
    if change := event.flagged - was_flagged:
        component.flagged += change
        things = [memory.things[thing_id] for thing_id in event.thing_ids]
        for thing_id, thing in zip(event.thing_ids, things, strict=True):
            thing.flagged_holders += change
            flagged_holders[thing_id] = thing.flagged_holders
        if isinstance(component.shape, Shape):
            component.shape.mark(event.thing_ids, things)
    pasts = {}
    if history is not None:
        for thing_id in (*event.thing_ids, *event.hub_ids):
            thing = memory.things[thing_id]
            if thing.past is not None:  # an identity has none
                thing.past = history.judge(thing.past, time, was_flagged_at, event.flagged_at)
                pasts[thing_id] = thing.past
    assert event.judged_at is not None
    return Verdict(
        sequence=event.sequence,
        flagged=flagged,
        timestamp=flag.timestamp,
        number=number,
        after_sequence=after_sequence,
        event_is_flagged=event.flagged,
        event_judged_at=event.judged_at,
        pasts=pasts,
        flagged_holders=flagged_holders,
        key=component.key,
        flagged_events=component.flagged,
    )
