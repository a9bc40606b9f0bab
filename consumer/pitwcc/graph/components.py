"""A component at its event, now or at a date: find the head, then read its stretch of the list."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from pitwcc.core.limits import brief
from pitwcc.core.times import Moment, from_micros, to_micros
from pitwcc.errors import PitwccError
from pitwcc.graph.connection import Graph

PAGE = 20_000


class Head(NamedTuple):
    event_id: str
    sequence: int
    size: int


class ListedEvent(NamedTuple):
    event_id: str
    sequence: int
    event_time: datetime


def unknown_event(event_id: str) -> PitwccError:
    return PitwccError(
        f"The graph has no event {brief(event_id)}. Check the id, and that `pitwcc status` "
        "shows no lag."
    )


def find_head(graph: Graph, event_id: str, at: Moment) -> Head | None:
    """None when the date is before the event's own `timestamp`."""
    if isinstance(at, datetime):
        rows = graph.run("components/head_at_date", event_id=event_id, micros=to_micros(at))
    else:
        name = "head_now" if at == "now" else "head_at_event"
        rows = graph.run(f"components/{name}", event_id=event_id)
    if not rows:
        raise unknown_event(event_id)
    return None if rows[0]["sequence"] is None else Head(*rows[0])


def members(graph: Graph, head: Head) -> Iterator[ListedEvent]:
    """In the order of the list, the head first."""
    start, remaining, repeated = head.sequence, head.size, 0
    while remaining:
        count = min(remaining, PAGE)
        ((ids, sequences, times),) = graph.run(
            "components/members", sequence=start, count=count + repeated
        )
        if len(ids) != count + repeated:
            raise PitwccError(
                f"The list of event {brief(head.event_id)} ends early. Run `pitwcc verify`."
            )
        page = map(ListedEvent, ids, sequences, map(from_micros, times))
        yield from list(page)[repeated:]
        # The next page has to start from a member that we know.
        start, remaining, repeated = sequences[-1], remaining - count, 1
