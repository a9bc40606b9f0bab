"""How many neighbours each two Things share: a sparse product, taken a block of rows at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pitwcc.analyses.links.arrays import NO_INTS, Floats, Ints, Mask

# A block is as many rows as take this many multiplications, which bounds its memory.
BLOCK_WORK = 2_000_000


@dataclass(frozen=True, slots=True)
class Pairs:
    a: Ints
    b: Ints
    weight: Ints

    def take(self, which: Ints | Mask) -> "Pairs":
        return Pairs(self.a[which], self.b[which], self.weight[which])


class Neighbours:
    """A row for each Thing that is paired, and a column for each neighbour. Edges may repeat."""

    def __init__(self, things: Ints, neighbours: Ints, thing_count: int) -> None:
        shape = thing_count, neighbours.max(initial=0) + 1
        edges = csr_array((np.ones(len(things), bool), (things, neighbours)), shape=shape)
        self._of_thing = edges.astype(np.int32)
        self._of_neighbour = self._of_thing.T.tocsr()
        self._degree = np.diff(edges.indptr)

    def pairs(self, min_weight: int = 1) -> Iterator[Pairs]:
        """Each pair once, with `a < b`, in order of `a` and then `b`."""
        # A Thing with fewer neighbours than that cannot share so many.
        rows = np.flatnonzero(self._degree >= min_weight).astype(np.int32)
        work = np.cumsum((self._of_thing @ np.diff(self._of_neighbour.indptr).astype(int))[rows])
        for block in np.split(rows, np.flatnonzero(np.diff(work // BLOCK_WORK)) + 1):
            yield self._count(block, min_weight, upper=True)

    def pairs_of(self, thing: int, min_weight: int = 1) -> Pairs:
        """The pairs of one Thing, which is `a` in each, in order of `b`."""
        return self._count(np.array([thing]), min_weight, upper=False)

    def jaccard(self, pairs: Pairs) -> Floats:
        either = self._degree[pairs.a] + self._degree[pairs.b] - pairs.weight
        return np.asarray(pairs.weight / either, np.float64)

    def _count(self, rows: Ints, min_weight: int, upper: bool) -> Pairs:
        product = self._of_thing[rows] @ self._of_neighbour
        a = np.repeat(rows, np.diff(product.indptr))
        wanted = product.indices > a if upper else product.indices != a
        product.data *= wanted & (product.data >= min_weight)
        product.eliminate_zeros()
        product.sort_indices()
        return Pairs(np.repeat(rows, np.diff(product.indptr)), product.indices, product.data)


def strongest(blocks: Iterable[Pairs], count: int) -> Pairs:
    """Heaviest first; equal weights keep their order. Holds only `count` pairs and a block."""
    best = Pairs(NO_INTS, NO_INTS, NO_INTS)
    for block in blocks:
        better = block.take(block.weight > best.weight[-1]) if len(best.a) == count else block
        both = Pairs(
            np.concatenate([best.a, better.a]),
            np.concatenate([best.b, better.b]),
            np.concatenate([best.weight, better.weight]),
        )
        best = both.take(np.argsort(-both.weight, kind="stable")[:count])
    return best
