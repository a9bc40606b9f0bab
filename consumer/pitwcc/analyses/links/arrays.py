"""Array idioms that the analyses share."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

NO_INTS: Ints = np.empty(0, np.int32)


def adjacency(tails: Ints, heads: Ints, nodes: int) -> csr_array:
    return csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(nodes, nodes))


def components(tails: Ints, heads: Ints, nodes: int, kind: Literal["weak", "strong"]) -> Ints:
    """For each node, the number of its component."""
    labels: Ints = connected_components(adjacency(tails, heads, nodes), connection=kind)[1]
    return labels


def split_by(labels: Ints, values: Ints) -> Iterator[Ints]:
    """The values of each label, in their own order. Labels come in order of their first value."""
    if not len(labels):
        return
    order = np.argsort(labels, kind="stable")
    _, firsts, counts = np.unique(labels, return_index=True, return_counts=True)
    stops = np.cumsum(counts)
    for label in np.argsort(firsts):
        yield values[order[stops[label] - counts[label] : stops[label]]]
