"""Walks outwards from an event, through the Things that it shares."""

from collections.abc import Callable, Iterator
from itertools import islice

from pitwcc.analyses.events import StoredEvent, read_events
from pitwcc.core.records import Thing
from pitwcc.graph.components import Head
from pitwcc.graph.connection import Graph


def nearest_events(
    graph: Graph,
    start: StoredEvent,
    head: Head,
    *,
    limit: int,
    through: Callable[[Thing], bool] = lambda _: True,
) -> Iterator[StoredEvent]:
    """Up to `limit` members of the component at `head`: `start`, then the others by their hops.

    That component is what `WITH` connects among the events up to the head's sequence, so the
    walk needs no list of its members, and reads little more than it returns.
    """
    yield start
    seen, opened = {start.features.event_id}, set[str]()
    frontier = {thing.thing_id for thing in start.things if through(thing)}
    while frontier and len(seen) < limit:
        opened |= frontier
        [(holders,)] = graph.run(
            "events/holders", thing_ids=sorted(frontier), last_sequence=head.sequence, limit=limit
        )
        found = list(islice((each for each in holders if each not in seen), limit - len(seen)))
        seen.update(found)
        reached: set[str] = set()
        for event in read_events(graph, found):
            yield event
            reached.update(thing.thing_id for thing in event.things if through(thing))
        frontier = reached - opened
