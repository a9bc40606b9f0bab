"""Groups of transfers that money goes round.

A loop closes where a chain returns to the sender of its first transfer. An edge from the last
transfer to the first would say so, but a busy account has a square number of those. Turning round
every edge that lies on such a chain gives the same strongly connected components, and an edge lies
on one when an account is both an origin of the chains into it and a destination of those out of it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from pitwcc.analyses.links.arrays import Ints, Mask, adjacency, components, split_by
from pitwcc.analyses.links.follows import Follows

# Sets of accounts are the bits of an integer. With more than fit in this, they take turns.
BITS_IN_MEMORY = 2**31


def find_groups(follows: Follows) -> Iterator[Ints]:
    """The links of each group in time order. Groups come in order of their first link."""
    looped = edges_on_loops(follows)
    tails, heads = follows.tails, follows.heads
    group = components(
        np.concatenate([tails, heads[looped]]),
        np.concatenate([heads, tails[looped]]),
        len(follows),
        "strong",
    )
    grouped = (follows.link >= 0) & (np.bincount(group)[group] > 1)
    return split_by(group[grouped], follows.link[grouped])


def edges_on_loops(follows: Follows) -> Mask:
    tails, heads = follows.tails, follows.heads
    looped = np.zeros(len(tails), bool)
    if not len(tails):
        return looped
    origin, destination = _number_accounts(follows)
    forwards = adjacency(tails, heads, len(follows))
    backwards = forwards.T.tocsr()
    width = max(BITS_IN_MEMORY // len(follows), 1)
    for first in range(0, origin.max() + 1, width):
        starts = np.flatnonzero((first <= origin) & (origin < first + width))
        ends = np.flatnonzero((first <= destination) & (destination < first + width))
        between = _reached(forwards, starts) & _reached(backwards, ends)
        edges = between[tails] & between[heads]
        if looped[edges].all():
            continue
        starts, ends = starts[between[starts]], ends[between[ends]]
        origins = _own_bits(starts, origin[starts] - first, len(follows))
        destinations = _own_bits(ends, destination[ends] - first, len(follows))
        looped[edges] |= _carry(tails[edges], heads[edges], origins, destinations)
    return looped


def _number_accounts(follows: Follows) -> tuple[Ints, Ints]:
    """A number for each node's sender and for its receiver; -1 when no loop can close there.

    No chain leaves its weakly connected part of the graph, so each part numbers from 0.
    """
    joined = np.zeros(len(follows), bool)
    joined[follows.tails] = joined[follows.heads] = True
    nodes = np.flatnonzero(joined & (follows.link >= 0))
    part = components(follows.tails, follows.heads, len(follows), "weak")[nodes].astype(np.int64)
    keys, first_sent, sent = np.unique(
        part << 32 | follows.sender[nodes], return_index=True, return_inverse=True
    )
    received_key = part << 32 | follows.receiver[nodes]
    received = np.searchsorted(keys, received_key).clip(max=len(keys) - 1)
    returns = (keys[received] == received_key) & (first_sent[received] < np.arange(len(nodes)))

    # In order of first use, so that the accounts of one turn tend to be close in time.
    closing = np.unique(received[returns])
    closing = closing[np.lexsort((first_sent[closing], keys[closing] >> 32))]
    parts = keys[closing] >> 32
    number = np.full(len(keys), -1, np.int32)
    number[closing] = np.arange(len(closing)) - np.searchsorted(parts, parts)

    origin, destination = np.full((2, len(follows)), -1, np.int32)
    origin[nodes] = number[sent]
    destination[nodes[returns]] = number[received[returns]]
    return origin, destination


def _reached(graph: csr_array, starts: Ints) -> Mask:
    """scipy searches from one node, so one is added that points to all the starts."""
    root = graph.shape[0]
    heads = np.concatenate([graph.indices, starts], dtype=np.int32)
    offsets = np.concatenate([graph.indptr, [len(heads)]], dtype=np.int32)
    rooted = csr_array((np.ones(len(heads)), heads, offsets), shape=(root + 1, root + 1))
    reached = np.zeros(root + 1, bool)
    reached[breadth_first_order(rooted, root, return_predecessors=False)] = True
    return reached[:root]


def _own_bits(nodes: Ints, numbers: Ints, node_count: int) -> list[int]:
    bits = [1 << number for number in range(numbers.max() + 1)]
    sets = [0] * node_count
    for node, number in zip(nodes.data, numbers.data, strict=True):
        sets[node] = bits[number]
    return sets


def _carry(tails: Ints, heads: Ints, origins: list[int], destinations: list[int]) -> Mask:
    """Carry origins along the edges and destinations against them; say where the two meet."""
    for tail, head in zip(tails.data, heads.data, strict=True):
        origins[head] |= origins[tail]
    meet = bytearray()
    for tail, head in zip(tails.data[::-1], heads.data[::-1], strict=True):
        destinations[tail] |= destinations[head]
        meet.append(origins[tail] & destinations[head] != 0)
    return np.frombuffer(meet, bool)[::-1]
