"""A hierarchy at a date, as rows, with what is wrong in it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pitwcc.analyses.links.hierarchy import Hierarchy
from pitwcc.analyses.links.loading import Period, StoredLinks
from pitwcc.analyses.links.names import listed, newest_link_time
from pitwcc.core.limits import brief
from pitwcc.core.times import from_micros
from pitwcc.graph.connection import Graph


@dataclass(frozen=True, slots=True)
class Tree:
    rows: list[dict[str, Any]]
    faults: list[str]


def month_until(graph: Graph, link_types: Sequence[str], at: datetime | None) -> Period:
    """From the start of the month, in UTC. With no date it is the month of the newest link."""
    at = at or from_micros(max(newest_link_time(graph, each) for each in link_types))
    return Period(at.replace(day=1, hour=0, minute=0, second=0, microsecond=0), at)


def find_tree(stored: StoredLinks, thing_id: str, up: bool, depth: int | None) -> Tree:
    ids = stored.thing_ids
    if thing_id not in ids:
        return Tree([], [])
    start, hierarchy = ids.index(thing_id), Hierarchy(stored.links, len(ids), stored.types)
    places = list(hierarchy.walk(start, up, depth))
    above, loops = {}, defaultdict(list)
    for thing in (start, *(place.thing for place in places)):
        above[thing] = [ids[each] for each in hierarchy.above(thing)]
        if (loop := hierarchy.loop(thing)) is not None:
            loops[loop].append(ids[thing])
    rows = [
        {
            "thing_id": ids[place.thing],
            "parent": ids[place.parent],
            "depth": place.depth,
            "above": above[place.thing],
            "in_loop": hierarchy.loop(place.thing) is not None,
        }
        for place in places
    ]
    faults = [f"A loop passes through {listed(things)}." for things in loops.values()]
    faults += (
        f"{brief(ids[thing])} has {len(parents)} parents: {listed(parents)}."
        for thing, parents in above.items()
        if len(parents) > 1
    )
    return Tree(rows, faults)
