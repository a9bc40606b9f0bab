"""Joins nodes to ranges of other nodes without an edge for every pair.

An account with 100,000 transfers in and as many out has billions of pairs. A relay is an extra node
that stands for an aligned block of 2, 4, 8... members and points to its two halves, as in a segment
tree. Any range is a few blocks, so it takes a few edges, and one path leads to each of its members.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pitwcc.analyses.links.arrays import NO_INTS, Ints, Mask


@dataclass(frozen=True, slots=True)
class Ranges:
    """Each tail wants an edge to the members at positions `start <= position < stop`."""

    tail: Ints
    start: Ints
    stop: Ints

    def take(self, which: Mask) -> "Ranges":
        return Ranges(self.tail[which], self.start[which], self.stop[which])

    def split(self, width: int) -> tuple["Ranges", "Ranges"]:
        """Those of at most `width` members, and the wider ones."""
        narrow = self.stop - self.start <= width
        return self.take(narrow), self.take(~narrow)

    def positions(self) -> Iterator[tuple[Ints, Ints]]:
        """Tails with their first positions, then with their second, and so on."""
        left = self
        while len((left := left.take(left.start < left.stop)).tail):
            yield left.tail, left.start
            left = Ranges(left.tail, left.start + 1, left.stop)

    def blocks(self) -> Iterator[tuple[Ints, Ints]]:
        """Tails with the blocks that tile their ranges: those of 1 member, then of 2, of 4..."""
        left = self
        while len((left := left.take(left.start < left.stop)).tail):
            odd_start, odd_stop = left.start % 2 == 1, left.stop % 2 == 1
            yield (
                np.concatenate([left.tail[odd_start], left.tail[odd_stop]]),
                np.concatenate([left.start[odd_start], left.stop[odd_stop] - 1]),
            )
            left = Ranges(left.tail, (left.start + 1) // 2, left.stop // 2)


class Wiring:
    """Collects edges that lead from lower nodes to higher ones, and the relays between them."""

    def __init__(self, nodes: int) -> None:
        self._nodes = nodes
        self._tails, self._heads = [NO_INTS], [NO_INTS]
        self._lowest_member: list[Ints] = [np.arange(nodes, dtype=np.int32)]

    def join(self, tails: Ints, heads: Ints) -> None:
        self._tails.append(tails.astype(np.int32, copy=False))
        self._heads.append(heads.astype(np.int32, copy=False))

    def join_ranges(self, ranges: Ranges, members: Ints) -> None:
        levels = list(ranges.blocks())
        # The relays of the level above ask for their halves just as the ranges ask for blocks.
        relays, halves = NO_INTS, NO_INTS
        for level, (tails, blocks) in reversed(list(enumerate(levels))):
            tails, blocks = np.concatenate([tails, relays]), np.concatenate([blocks, halves])
            if level == 0:
                self.join(tails, members[blocks])
                return
            blocks, asked = np.unique(blocks, return_inverse=True)
            made = self._add_relays(members_of(blocks, level, members).min(axis=1))
            self.join(tails, made[asked])
            relays, halves = np.tile(made, 2), np.concatenate([2 * blocks, 2 * blocks + 1])

    def finish(self) -> tuple[Ints, Ints, Ints]:
        """Renumber the nodes so that every edge leads upwards.

        Returns each node's first number (-1 for a relay), and the tails and heads by tail.
        """
        given, *of_relays = self._lowest_member
        # A relay goes just before its lowest member, and after the older relays that point to it.
        order = np.argsort(np.concatenate([2 * given + 1, 2 * _joined(of_relays)]), kind="stable")
        number = np.empty(self._nodes, np.int32)
        number[order] = np.arange(self._nodes)
        tails, heads = number[_joined(self._tails)], number[_joined(self._heads)]
        by_tail = np.argsort(tails, kind="stable")
        return np.where(order < len(given), order, -1), tails[by_tail], heads[by_tail]

    def _add_relays(self, lowest_member: Ints) -> Ints:
        self._lowest_member.append(lowest_member)
        self._nodes += len(lowest_member)
        return np.arange(self._nodes - len(lowest_member), self._nodes)


def members_of(blocks: Ints, level: int, members: Ints) -> Ints:
    """A row of `2 ** level` members for each block."""
    whole = len(members) >> level << level
    return members[:whole].reshape(-1, 1 << level)[blocks]


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([NO_INTS, *parts])
