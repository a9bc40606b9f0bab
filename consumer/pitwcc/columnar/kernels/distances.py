"""Exact diameters and distances to a flagged event, for components whose growth is known.

Members are lined up so that each follows the components that it joins, the largest first. Every
component that ever existed is then a run of members, and its Things are a run too.

Distances from three origins are kept up as members join, which can only shorten them: from one end
of a diameter, from a central Thing, and from the flagged members. Most members are so near the
centre that they cannot lengthen the diameter, and then no search is needed.
"""

from typing import NamedTuple

import numpy as np

from pitwcc.columnar.arrays import Vector
from pitwcc.columnar.kernels.compiling import kernel, step
from pitwcc.core import search
from pitwcc.core.search import NONE, SEARCHED

tighten, farthest = step(search.tighten), step(search.farthest)

_FAR = 1 << 29
# The origins. The last two serve single searches.
_END, _CENTRE, _FLAGGED, _THIS, _THAT = range(5)
_SEARCHES_A_CENTRE = 12  # after so many, finding a centre has paid for itself
_SOURCES_A_FLOOD = 62


class Graph(NamedTuple):
    first_slot: Vector
    first_thing: Vector  # of those that no earlier member holds
    slot_thing: Vector
    slot_member: Vector
    slot_next: Vector  # of the same Thing
    newest_slot: Vector
    near: Vector  # by origin and member: hops from the origin
    via: Vector  # by origin and Thing: hops to a new member that would hold it
    queue: Vector


class Heads(NamedTuple):
    """Of each member's component, as it joined."""

    size: Vector
    largest_part: Vector
    diameter: Vector
    to_flagged: Vector
    ends: Vector  # two members that are a diameter apart
    reach: Vector  # no member is further from the centre; NONE if there is no centre
    searches: Vector  # since the centre was chosen


def blank(first_slot: Vector, slot_thing: Vector, first_thing: Vector) -> Graph:
    members, things = len(first_slot) - 1, first_thing[-1]
    return Graph(
        first_slot.astype(np.int32),
        first_thing,
        slot_thing,
        np.empty_like(slot_thing),
        np.empty_like(slot_thing),
        np.full(things, NONE, np.int32),
        np.full((_THAT + 1, members), _FAR, np.int32),
        np.full((_THAT + 1, things), _FAR, np.int32),
        np.empty(members, np.int32),
    )


def blank_heads(size: Vector, largest_part: Vector) -> Heads:
    def each(value: int, *shape: int) -> Vector:
        return np.full((len(size), *shape), value, np.int32)

    return Heads(size, largest_part, each(0), each(NONE), each(0, 2), each(NONE), each(0))


@kernel
def line_up(successor: Vector, size: Vector, largest_part: Vector, limit: int) -> Vector:
    """Each event's position, or NONE if it is over the limit or stays alone under it."""
    position = np.full(len(size), NONE, np.int32)
    # Where the next of its parts starts, and below zero until the largest has been placed.
    free = np.empty(len(size), np.int32)
    taken = 0
    for event in range(len(size) - 1, -1, -1):
        above = successor[event]
        if above == NONE or size[above] > limit:
            if not 1 < size[event] <= limit:
                continue
            start, taken = taken, taken + size[event]
        elif free[above] < 0 and size[event] == largest_part[above]:
            start, free[above] = position[above] + 1 - size[above], -free[above]
        else:
            start = abs(free[above])
            free[above] += size[event] if free[above] > 0 else -size[event]
        position[event], free[event] = start + size[event] - 1, -(start + largest_part[event])
    return position


@kernel
def renumber(first_slot: Vector, slot_thing: Vector, things: int) -> tuple[Vector, Vector]:
    """The Things in order of first sight, and the first of them for each member."""
    numbers = np.zeros(things, np.int32)
    numbered, first_thing = np.empty(len(slot_thing), np.int32), np.zeros(len(first_slot), np.int32)
    count = 0
    for member in range(len(first_slot) - 1):
        for slot in range(first_slot[member], first_slot[member + 1]):
            if not numbers[slot_thing[slot]]:
                count += 1
                numbers[slot_thing[slot]] = count
            numbered[slot] = numbers[slot_thing[slot]] - 1
        first_thing[member + 1] = count
    return numbered, first_thing


@kernel
def measure(
    graph: Graph, heads: Heads, verdict_head: Vector, verdict_member: Vector, verdict_change: Vector
) -> None:
    """The verdicts are in order of the head that they follow."""
    is_flagged = np.zeros(len(heads.size), np.bool_)
    verdict = 0
    for new in range(len(heads.size)):
        for slot in range(graph.first_slot[new], graph.first_slot[new + 1]):
            thing = graph.slot_thing[slot]
            graph.slot_member[slot], graph.slot_next[slot] = new, graph.newest_slot[thing]
            graph.newest_slot[thing] = slot
        start = new + 1 - heads.size[new]
        if start == new:
            heads.ends[new, 0] = heads.ends[new, 1] = new
        else:
            if _join(graph, _FLAGGED, new) < _FAR:
                heads.to_flagged[new] = graph.near[_FLAGGED, new]
            if not _keeps_its_diameter(graph, heads, start, new):
                _find_diameter(graph, heads, start, new)

        has_reversals = False
        while verdict < len(verdict_head) and verdict_head[verdict] == new:
            member = verdict_member[verdict]
            is_flagged[member] = verdict_change[verdict] > 0
            if is_flagged[member]:
                _spread_from(graph, _FLAGGED, member, 0)
            else:
                has_reversals = True
            verdict += 1
        if has_reversals:
            _forget(graph, _FLAGGED, start, new + 1)
            count = 0
            for member in range(start, new + 1):
                if is_flagged[member]:
                    graph.near[_FLAGGED, member], graph.queue[count] = 0, member
                    count += 1
            _spread(graph, _FLAGGED, count)


@step
def _spread(graph: Graph, origin: int, count: int) -> int:
    """Pass on the shorter distances of the first `count` in the queue. Returns how many fell."""
    near, via, queue = graph.near[origin], graph.via[origin], graph.queue
    first_slot, slot_thing, newest_slot = graph.first_slot, graph.slot_thing, graph.newest_slot
    slot_member, slot_next = graph.slot_member, graph.slot_next
    taken = 0
    while taken < count:
        member = queue[taken]
        taken += 1
        hops = near[member] + 1
        for own in range(first_slot[member], first_slot[member + 1]):
            thing = slot_thing[own]
            if via[thing] > hops:
                via[thing] = hops
                slot = newest_slot[thing]
                while slot != NONE:
                    other = slot_member[slot]
                    if near[other] > hops:
                        near[other], queue[count] = hops, other
                        count += 1
                    slot = slot_next[slot]
    return count


@step
def _spread_from(graph: Graph, origin: int, member: int, hops: int) -> int:
    graph.near[origin, member], graph.queue[0] = hops, member
    return _spread(graph, origin, 1)


@step
def _forget(graph: Graph, origin: int, start: int, stop: int) -> None:
    graph.near[origin, start:stop] = _FAR
    graph.via[origin, graph.first_thing[start] : graph.first_thing[stop]] = _FAR


@step
def _join(graph: Graph, origin: int, new: int) -> int:
    """Take in a new member, and return its distance."""
    hops = _FAR
    for slot in range(graph.first_slot[new], graph.first_slot[new + 1]):
        hops = min(hops, graph.via[origin, graph.slot_thing[slot]])
    if hops < _FAR:
        _spread_from(graph, origin, new, hops)
    return hops


@step
def _search(graph: Graph, origin: int, source: int, start: int, stop: int) -> int:
    """Returns a farthest member."""
    _forget(graph, origin, start, stop)
    far: int = graph.queue[_spread_from(graph, origin, source, 0) - 1]
    return far


@step
def _keeps_its_diameter(graph: Graph, heads: Heads, start: int, new: int) -> bool:
    """Whether that of the largest part is sure to stand."""
    old = start + heads.largest_part[new] - 1
    diameter = heads.diameter[new] = heads.diameter[old]
    heads.ends[new, 0], heads.ends[new, 1] = heads.ends[old, 0], heads.ends[old, 1]
    heads.searches[new] = heads.searches[old]
    if heads.reach[old] == NONE:
        return False
    for origin in (_END, _CENTRE):
        _forget(graph, origin, old + 1, new + 1)
        _join(graph, origin, new)
    deepest = graph.near[_CENTRE, farthest(graph.near[_CENTRE], old + 1, new + 1)]
    reach = heads.reach[new] = max(heads.reach[old], deepest)
    stands: bool = graph.near[_END, heads.ends[new, 1]] == diameter >= deepest + reach + 1
    return stands


@step
def _find_diameter(graph: Graph, heads: Heads, start: int, new: int) -> None:
    """As `core.diameter.join`: the longest path is through the new member, or within a part."""
    stop, near = new + 1, graph.near[_THIS]
    _search(graph, _THIS, new, start, stop)
    far = second = a = b = new
    ceiling = length = 0
    head = new - 1
    while head >= start:
        first = head + 1 - heads.size[head]
        deepest = farthest(near, first, head + 1)
        if near[deepest] > near[far]:
            far, second = deepest, far
        elif near[deepest] > near[second]:
            second = deepest
        ceiling = max(ceiling, heads.diameter[head])
        own = min(heads.diameter[head], near[heads.ends[head, 0]] + near[heads.ends[head, 1]])
        if own >= length:
            length, a, b = own, heads.ends[head, 0], heads.ends[head, 1]
        head = first - 1
    if near[far] + near[second] > length:
        length, a, b = near[far] + near[second], far, second
    if length < ceiling:
        length, a, b = _search_on(graph, start, stop, length, a, b, ceiling)

    if a != heads.ends[new, 0]:
        heads.reach[new] = NONE
    heads.diameter[new], heads.ends[new, 0], heads.ends[new, 1] = length, a, b
    heads.searches[new] += 1
    if heads.searches[new] >= _SEARCHES_A_CENTRE:
        heads.reach[new], heads.searches[new] = _choose_centre(graph, start, stop, a, b), 0


@step
def _choose_centre(graph: Graph, start: int, stop: int, a: int, b: int) -> int:
    """The most held of the Things that are midway between the ends. Returns its reach."""
    _search(graph, _END, a, start, stop)
    _search(graph, _THAT, b, start, stop)
    centre, least, most = NONE, _FAR, 0
    for thing in range(graph.first_thing[start], graph.first_thing[stop]):
        hops = max(graph.via[_END, thing], graph.via[_THAT, thing])
        if hops <= least:
            count = _queue_holders(graph, thing)
            if hops < least or count > most:
                centre, least, most = thing, hops, count
    _forget(graph, _CENTRE, start, stop)
    graph.via[_CENTRE, centre] = 0
    for taken in range(_queue_holders(graph, centre)):
        graph.near[_CENTRE, graph.queue[taken]] = 0
    reach: int = graph.near[_CENTRE, graph.queue[_spread(graph, _CENTRE, most) - 1]]
    return reach


@step
def _queue_holders(graph: Graph, thing: int) -> int:
    count, slot = 0, graph.newest_slot[thing]
    while slot != NONE:
        graph.queue[count] = graph.slot_member[slot]
        count, slot = count + 1, graph.slot_next[slot]
    return count


@step
def _search_on(
    graph: Graph, start: int, stop: int, length: int, a: int, b: int, ceiling: int
) -> tuple[int, int, int]:
    """Search from outer and central members in turn, until no bound allows a longer path."""
    bound: Vector = np.full(stop - start, ceiling, np.int32)
    least: Vector = np.zeros(stop - start, np.int32)
    this, earlier, source, searches = _THIS, _THIS, stop - 1, 0
    far = farthest(graph.near[this], start, stop)
    while length < ceiling:
        near, before = graph.near[this][start:stop], graph.near[earlier][start:stop]
        outer, central = tighten(
            bound, least, near, before, source - start, graph.near[this, far], length
        )
        if outer == NONE:
            break
        searches += 1
        # Once the searches have cost as much as floods would, those settle the rest.
        is_last = (
            searches > length and searches * _SOURCES_A_FLOOD > length * (bound > length).sum()
        )
        if is_last:
            source = _most_eccentric(graph, start, stop, np.flatnonzero(bound > length) + start)
        else:
            source = start + (
                central if searches % 3 == 0 and least[central] != SEARCHED else outer
            )
        earlier, this = this, _THAT if this == _THIS else _THIS
        far = _search(graph, this, source, start, stop)
        if graph.near[this, far] > length:
            length, a, b = graph.near[this, far], source, far
        if is_last:
            break
    return length, a, b


@step
def _most_eccentric(graph: Graph, start: int, stop: int, sources: Vector) -> int:
    """By searches from many at once, with one bit of an integer for each."""
    first_thing = graph.first_thing[start]
    found, most = sources[0], 0
    for first in range(0, len(sources), _SOURCES_A_FLOOD):
        some = sources[first : first + _SOURCES_A_FLOOD]
        reached = np.zeros(stop - start, np.int64)
        touched = np.zeros(graph.first_thing[stop] - first_thing, np.int64)
        for bit in range(len(some)):
            reached[some[bit] - start] = 1 << bit
        for hops in range(1, stop - start):
            for slot in range(graph.first_slot[start], graph.first_slot[stop]):
                member, thing = (
                    graph.slot_member[slot] - start,
                    graph.slot_thing[slot] - first_thing,
                )
                touched[thing] |= reached[member]
            spreading = 0
            for slot in range(graph.first_slot[start], graph.first_slot[stop]):
                member, thing = (
                    graph.slot_member[slot] - start,
                    graph.slot_thing[slot] - first_thing,
                )
                spreading |= touched[thing] & ~reached[member]
                reached[member] |= touched[thing]
            if not spreading:
                break
            if hops > most:
                bit = 0
                while not spreading >> bit & 1:
                    bit += 1
                found, most = some[bit], hops
    return int(found)
