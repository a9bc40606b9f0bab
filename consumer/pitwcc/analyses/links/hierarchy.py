"""Who is below or above a Thing. A link leads down: from the manager to the agent."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pitwcc.analyses.links.arrays import Ints, adjacency, components
from pitwcc.analyses.links.table import Links


@dataclass(frozen=True, slots=True)
class Place:
    """`parent` is the Thing that it was reached from, whichever way the walk goes."""

    thing: int
    parent: int
    depth: int


class Hierarchy:
    """The links that hold once all of `links` have been read. One ends only its own type."""

    def __init__(self, links: Links, things: int, types: Ints | None = None) -> None:
        ends = links.source.astype(np.int64) * things + links.target
        if types is not None:
            ends = ends * (int(types.max(initial=0)) + 1) + types
        last = len(links) - 1 - np.unique(ends[::-1], return_index=True)[1]
        held = links.take(last[~links.ended[last]])
        self._below = adjacency(held.source, held.target, things)
        self._above = adjacency(held.target, held.source, things)
        self._part = components(held.source, held.target, things, "strong")
        self._in_loop = np.zeros(things, bool)
        self._in_loop[held.source[self._part[held.source] == self._part[held.target]]] = True

    def above(self, thing: int) -> list[int]:
        return _row(self._above, thing)

    def loop(self, thing: int) -> int | None:
        """A number that the Things of one loop share; None outside any loop."""
        return int(self._part[thing]) if self._in_loop[thing] else None

    def walk(self, start: int, up: bool = False, depth: int | None = None) -> Iterator[Place]:
        """Each Thing once, at its least depth, and straight after it those reached through it."""
        links = self._above if up else self._below
        reached: dict[int, list[Place]] = {start: []}
        queue = deque([(start, 0)])
        while queue:
            parent, level = queue.popleft()
            if level == depth:
                break
            for thing in _row(links, parent):
                if thing not in reached:
                    reached[thing] = []
                    reached[parent].append(Place(thing, parent, level + 1))
                    queue.append((thing, level + 1))
        stack = reached[start][::-1]
        while stack:
            place = stack.pop()
            yield place
            stack += reversed(reached[place.thing])


def _row(matrix: csr_array, row: int) -> list[int]:
    return sorted(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist())
