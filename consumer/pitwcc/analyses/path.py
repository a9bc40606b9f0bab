"""The shortest way from an event to one that was flagged at a moment."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pitwcc.analyses.events import StoredEvent, read_event, read_events
from pitwcc.core.times import Moment
from pitwcc.graph.components import find_head
from pitwcc.graph.connection import Graph


class _Hop(NamedTuple):
    event_id: str
    via: str | None  # the Thing that it shares with the event before it


def path_to_flagged(
    graph: Graph, event_id: str, at: Moment, max_hops: int | None = None
) -> list[dict[str, Any]]:
    """A row for each event on the way, from this one to the flagged one. Empty with none.

    Of several that are equally near, the way leads to the earliest in the log.
    """
    head = find_head(graph, event_id, at)
    start = read_event(graph, event_id)
    if head is None or _nothing_is_flagged(graph, start, at):
        return []

    def is_flagged(event: StoredEvent) -> bool:
        return event.is_flagged(at, start.features.sequence)

    hops = _search(graph, start, head.sequence, is_flagged, max_hops)
    events = read_events(graph, (hop.event_id for hop in hops))
    return [
        {
            "hop": number,
            "via": hop.via,
            "event_id": hop.event_id,
            "event_time": event.features.event_time,
            "sequence": event.features.sequence,
            "flagged": is_flagged(event),
        }
        for number, (hop, event) in enumerate(zip(hops, events, strict=True))
    ]


def _nothing_is_flagged(graph: Graph, start: StoredEvent, at: Moment) -> bool:
    """Spares a search of the whole component, where that can be told at once."""
    if at == "event":
        return start.features.flagged_events == 0
    return not graph.run("paths/any_verdict")[0]["found"]


def _search(
    graph: Graph,
    start: StoredEvent,
    last_sequence: int,
    is_flagged: Callable[[StoredEvent], bool],
    max_hops: int | None,
) -> list[_Hop]:
    """Breadth first over Things, each opened once. A hub's holders stay on the server."""
    first = _Hop(start.features.event_id, None)
    if is_flagged(start):
        return [first]
    reached_by = {thing.thing_id: first for thing in start.things}
    frontier, hops = list(reached_by), 1
    while frontier:
        among = {"thing_ids": frontier, "last_sequence": last_sequence}
        judged = dict(graph.run("paths/judged", **among)[0]["judged"])
        for event in filter(is_flagged, read_events(graph, judged)):
            way = [_Hop(event.features.event_id, judged[event.features.event_id])]
            while (via := way[-1].via) is not None:
                way.append(reached_by[via])
            return way[::-1]
        if hops == max_hops:
            break
        onward = graph.run("paths/onward", **among)[0]["onward"]
        new = {thing_id: _Hop(*hop) for thing_id, *hop in onward if thing_id not in reached_by}
        reached_by |= new
        frontier, hops = list(new), hops + 1
    return []
