"""Events in order of event_time, then sequence, a page at a time."""

from datetime import datetime
from typing import Any, NamedTuple

from pitwcc.analyses.events import StoredEvent, is_identity, read_event, read_events
from pitwcc.analyses.ranges import micros_between
from pitwcc.core.limits import brief
from pitwcc.core.times import to_micros
from pitwcc.errors import PitwccError, UsageError
from pitwcc.graph.connection import Graph
from pitwcc.graph.stored import datetime_argument

_BEYOND_EVERY_SEQUENCE = 2**63 - 1


class _Place(NamedTuple):
    """No two events have the same place, so paging by it never skips or repeats."""

    time: int
    sequence: int


def timeline(
    graph: Graph,
    *,
    thing: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    after: str | None = None,
    before: str | None = None,
    limit: int = 100,
) -> list[dict[str, Any]]:
    """The first `limit` events, or those just after or just before an event; oldest first."""
    if after is not None and before is not None:
        raise UsageError("--after and --before page in opposite directions. Give one of them.")
    earliest, latest = micros_between(start, end)
    if before is not None:
        place = min(_place_of(graph, before), _Place(latest, _BEYOND_EVERY_SEQUENCE))
        event_ids = _page(graph, thing, place, -1, earliest, limit)[::-1]
    else:
        place = _Place(earliest, 0)
        if after is not None:
            place = max(place, _place_of(graph, after))
        event_ids = _page(graph, thing, place, 1, latest, limit)
    return [_row(event) for event in read_events(graph, event_ids)]


def _place_of(graph: Graph, event_id: str) -> _Place:
    features = read_event(graph, event_id).features
    return _Place(to_micros(features.event_time), features.sequence)


def _page(
    graph: Graph, thing: str | None, place: _Place, direction: int, bound: int, limit: int
) -> list[str]:
    """The ids from `place` towards the time `bound`, nearest first."""
    if direction * place.time > direction * bound:
        return []
    if thing is None:
        rows = graph.run(
            "timelines/forwards" if direction > 0 else "timelines/backwards",
            time=datetime_argument(place.time),
            sequence=place.sequence,
            bound=datetime_argument(bound),
            limit=limit,
        )
    else:
        rows = graph.run(
            "timelines/of_thing",
            thing_id=thing,
            direction=direction,
            bound=bound,
            limit=limit,
            **place._asdict(),
        )
    if not rows:
        raise PitwccError(
            f"The graph has no Thing {brief(thing)}. One from a file is named LABEL:value; "
            "`pitwcc query hubs` lists some."
        )
    return list(rows[0]["event_ids"])


def _row(event: StoredEvent) -> dict[str, Any]:
    things = (*event.things, *event.set_aside)
    return {
        "event_id": event.features.event_id,
        "event_time": event.features.event_time,
        "sequence": event.features.sequence,
        "things": sorted(thing.thing_id for thing in things if not is_identity(thing)),
        "attributes": event.features.attributes,
    }
