"""Reads from the graph as much of a ring as one page can show."""

from itertools import chain

from pitwcc.analyses.events import StoredEvent, read_event, read_events
from pitwcc.analyses.nearby import nearest_events
from pitwcc.analyses.path import path_to_flagged
from pitwcc.core.limits import brief
from pitwcc.core.times import Moment, iso
from pitwcc.errors import PitwccError
from pitwcc.graph.components import find_head
from pitwcc.graph.connection import Graph
from pitwcc.page.ring import Ring

MAX_EVENTS = 2_000
# Events with very many Things fill the page sooner.
MAX_HOLDINGS = 40_000


def load_ring(graph: Graph, event_id: str, at: Moment, max_events: int = MAX_EVENTS) -> Ring:
    """All of a small component. Of a large one, the way to a flagged event, then the nearest."""
    head = find_head(graph, event_id, at)
    start = read_event(graph, event_id)
    if head is None:
        since = iso(start.features.as_of)
        raise PitwccError(
            f"Event {brief(event_id)} is in no component before {since}. Give a later --at."
        )
    way = path_to_flagged(graph, event_id, at, max_hops=max_events)
    candidates = chain(
        read_events(graph, (row["event_id"] for row in way)),
        nearest_events(graph, start, head, limit=max_events),
    )
    members: dict[str, StoredEvent] = {}
    holdings = 0
    for event in candidates:
        if event.features.event_id not in members:
            members[event.features.event_id] = event
            holdings += len(event.things) + len(event.set_aside)
        if len(members) == max_events or holdings >= MAX_HOLDINGS:
            break
    return Ring(event_id, at, head.size, list(members.values()))
