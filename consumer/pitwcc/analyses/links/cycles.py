"""Lists the cycles that visit no account twice, one at a time."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pitwcc.analyses.links.arrays import Ints, adjacency, split_by
from pitwcc.analyses.links.follows import Follows
from pitwcc.analyses.links.groups import edges_on_loops

Neighbours = Callable[[int], memoryview]


def list_cycles(follows: Follows, max_length: int | None = None) -> Iterator[list[int]]:
    """The links of each cycle in time order. Those that start at one account come together."""
    looped = edges_on_loops(follows)
    tails, heads = follows.tails[looped], follows.heads[looped]
    search = _Search(follows, tails, heads, max_length or len(follows))
    firsts, lasts = (np.unique(ends[follows.link[ends] >= 0]) for ends in (tails, heads))
    arrivals = {
        int(follows.receiver[run[0]]): run for run in split_by(follows.receiver[lasts], lasts)
    }
    for departures in split_by(follows.sender[firsts], firsts):
        home = int(follows.sender[departures[0]])
        if home in arrivals and departures[0] < arrivals[home][-1]:
            yield from search.cycles(home, departures.tolist(), arrivals[home].tolist())


@dataclass(slots=True)
class _Step:
    """A node on the current path, and what has been learnt beyond it."""

    node: int
    untried: Iterator[int]
    closed: bool = False
    blockers: set[int] = field(default_factory=set)


class _Search:
    def __init__(self, follows: Follows, tails: Ints, heads: Ints, max_length: int) -> None:
        self._after = _neighbours(tails, heads, len(follows))
        self._before = _neighbours(heads, tails, len(follows))
        self._link = follows.link.data
        self._sender = follows.sender.data
        self._receiver = follows.receiver.data
        self._max_length = max_length

    def cycles(self, home: int, departures: list[int], arrivals: list[int]) -> Iterator[list[int]]:
        """Depth first, on a stack of its own: a cycle may be a million transfers long."""
        to_go = self._transfers_to_go(home, departures[0], arrivals)
        # A node that led nowhere will again, with no more room and the same accounts in the way.
        dead_ends: dict[int, tuple[int, set[int]]] = {}
        # The path so far: each account reached, and the link that reached it.
        path: dict[int, int] = {}
        stack = [_Step(-1, iter(departures))]
        while True:
            step = stack[-1]
            room = self._max_length - len(path)
            for node in step.untried:
                if node not in to_go or to_go[node] > room:
                    continue
                account, dead = self._receiver[node], dead_ends.get(node)
                if account == home:
                    step.closed = True
                    yield [*path.values(), self._link[node]]
                elif account in path:
                    step.blockers.add(account)
                elif dead and room <= dead[0] and path.keys() >= dead[1]:
                    step.blockers |= dead[1]
                else:
                    if account >= 0:
                        path[account] = self._link[node]
                    stack.append(_Step(node, iter(self._after(node))))
                    break
            else:
                stack.pop()
                if not stack:
                    return
                account = self._receiver[step.node]
                path.pop(account, None)
                if step.closed:
                    stack[-1].closed = True
                else:
                    step.blockers.discard(account)
                    dead_ends[step.node] = self._max_length - len(path), step.blockers
                    stack[-1].blockers |= step.blockers

    def _transfers_to_go(self, home: int, earliest: int, arrivals: list[int]) -> dict[int, int]:
        """For each node that leads home in time, the fewest transfers it takes, itself included."""
        to_go = dict.fromkeys(arrivals, 1)
        queue = deque(arrivals)
        while queue:
            later = queue.popleft()
            if self._sender[later] == home or to_go[later] == self._max_length:
                continue
            for node in reversed(self._before(later)):
                if node < earliest:
                    break
                if node in to_go:
                    continue
                if self._link[node] < 0:
                    to_go[node] = to_go[later]
                    queue.appendleft(node)
                else:
                    to_go[node] = to_go[later] + 1
                    queue.append(node)
        return to_go


def _neighbours(tails: Ints, heads: Ints, nodes: int) -> Neighbours:
    """Looks up a node's heads, in ascending order."""
    graph = adjacency(tails, heads, nodes)
    graph.sort_indices()
    offsets, ends = memoryview(graph.indptr), memoryview(graph.indices)
    return lambda node: ends[offsets[node] : offsets[node + 1]]
