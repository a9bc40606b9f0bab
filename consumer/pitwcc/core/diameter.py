"""The exact diameter after one new event, usually from one breadth-first search.

A new event can only shorten the way between members of the same old component, and it is the only
way between members of different ones. So one search from it gives every new distance exactly,
and tells whether each old diameter still stands. Only when the largest fell is there more to do.
"""

from array import array
from collections.abc import Sequence
from heapq import nlargest
from typing import NamedTuple

from pitwcc.core.flood import SOURCES_AT_ONCE, eccentricities
from pitwcc.core.search import INTERPRETED, NONE, SEARCHED, ChooseLoops, Loops
from pitwcc.core.shape import Member, Shape

# One hop of a flood costs about as much as one interpreted search, or this many compiled ones.
_COMPILED_SEARCHES_A_HOP = 12


class Part(NamedTuple):
    """A component that the event touches. Its diameter is None if it was over an older limit."""

    shape: Shape
    diameter: int | None


class Joined(NamedTuple):
    shape: Shape
    diameter: int
    distance_to_flagged: int | None


class _Path(NamedTuple):
    length: int
    ends: tuple[int, int]


def join(
    parts: Sequence[Part], member: Member, any_flagged: bool, loops_for: ChooseLoops
) -> Joined:
    """Join the parts through a new member. The largest part's shape becomes that of the whole."""
    if len(parts) == 1 and len(parts[0].shape) == 1:
        return _pair(parts[0].shape, member, any_flagged)
    parts = sorted(parts, key=lambda part: -len(part.shape))
    ceiling = max(len(shape) if diameter is None else diameter for shape, diameter in parts)
    shape = parts[0].shape
    spans = [(0, len(shape))]
    for part in parts[1:]:
        spans.append((len(shape), len(shape) + len(part.shape)))
        shape.absorb(part.shape)
    new = len(shape)
    shape.add(member)

    loops = loops_for(new, shape.slots)
    distance, far = shape.search(new, loops)
    shape.bound[new] = distance[far]
    best = _longest_through(new, far, spans, shape, distance, loops)
    for (old, diameter), (start, _) in zip(parts, spans, strict=True):
        if old.ends and diameter is not None:
            a, b = old.ends[0] + start, old.ends[1] + start
            best = max(best, _Path(min(diameter, distance[a] + distance[b]), (a, b)))
    if best.length < ceiling:
        best = _search_on(shape, loops, new, distance, far, best, ceiling)
    shape.ends = best.ends
    to_flagged = shape.distance_to_flagged(distance, loops) if any_flagged else None
    return Joined(shape, best.length, to_flagged)


def _pair(shape: Shape, member: Member, any_flagged: bool) -> Joined:
    """The commonest join needs no search."""
    shape.add(member)
    shape.bound[0] = shape.bound[1] = 1
    shape.ends = 0, 1
    return Joined(shape, 1, 1 if any_flagged else None)


def _longest_through(
    new: int,
    far: int,
    spans: list[tuple[int, int]],
    shape: Shape,
    distance: "array[int]",
    loops: Loops,
) -> _Path:
    """The longest of the paths that did not exist before. Makes every bound cover them."""
    second = new
    if len(spans) > 1:
        deepest = (loops.farthest(distance, start, stop) for start, stop in spans)
        far, second = nlargest(2, deepest, key=distance.__getitem__)
    for start, stop in spans:
        beyond = distance[second if start <= far < stop else far]
        loops.loosen(shape.bound, distance, start, stop, beyond)
    return _Path(distance[far] + distance[second], (far, second))


def _search_on(
    shape: Shape,
    loops: Loops,
    source: int,
    distance: "array[int]",
    far: int,
    best: _Path,
    ceiling: int,
) -> _Path:
    """Search from outer and central members in turn, until no bound allows a longer path.

    Once the searches have cost as much as a flood would, the flood settles the rest.
    """
    passes = 1 + len(shape) // (SOURCES_AT_ONCE + 1)
    searches_a_hop = passes * (1 if loops is INTERPRETED else _COMPILED_SEARCHES_A_HOP)
    least = array("i", (0,)) * len(shape)
    searches, earlier = 0, distance
    while best.length < ceiling:
        outer, central = loops.tighten(
            shape.bound, least, distance, earlier, source, distance[far], best.length
        )
        if outer == NONE:
            break
        if searches > searches_a_hop * (best.length + 2):
            return _flood(shape, loops, best)
        searches += 1
        source = central if searches % 3 == 0 and least[central] != SEARCHED else outer
        earlier = distance
        distance, far = shape.search(source, loops)
        best = max(best, _Path(distance[far], (source, far)))
    return best


def _flood(shape: Shape, loops: Loops, best: _Path) -> _Path:
    sources = [member for member, bound in enumerate(shape.bound) if bound > best.length]
    for source, eccentricity in eccentricities(shape.holdings(), sources):
        shape.bound[source] = eccentricity
    source = max(sources, key=shape.bound.__getitem__)
    distance, far = shape.search(source, loops)
    return max(best, _Path(distance[far], (source, far)))
