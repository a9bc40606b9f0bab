"""Breadth-first searches from thousands of members at once, one bit of an integer for each.

In a tangle where every member is about as central as any other, one search rules out nothing.
This costs a pass over the component for each hop instead of each member, and needs no compiler.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from operator import and_

# Each member holds this many bits, twice over.
SOURCES_AT_ONCE = 10_000


def eccentricities(
    holdings: Sequence[Sequence[Hashable]], sources: Sequence[int]
) -> Iterator[tuple[int, int]]:
    """Each source with its distance to the farthest member. `holdings` has each one's Things."""
    holders = defaultdict(list)
    for member, held in enumerate(holdings):
        for thing in held:
            holders[thing].append(member)
    groups = [*dict.fromkeys(tuple(group) for group in holders.values() if len(group) > 1)]
    for start in range(0, len(sources), SOURCES_AT_ONCE):
        yield from _flood(len(holdings), groups, sources[start : start + SOURCES_AT_ONCE])


def _flood(
    size: int, groups: list[tuple[int, ...]], sources: Sequence[int]
) -> Iterator[tuple[int, int]]:
    reached_by = [0] * size
    for bit, source in enumerate(sources):
        reached_by[source] = 1 << bit
    spreading, hops = (1 << len(sources)) - 1, 0
    before: list[int] = []
    # The second test ends it if a damaged graph gave members that are not connected.
    while spreading and reached_by != before:
        before, hops = reached_by[:], hops + 1
        for group in groups:
            bits = 0
            for member in group:
                bits |= before[member]
            for member in group:
                reached_by[member] |= bits
        everywhere = reduce(and_, reached_by, spreading)
        spreading ^= everywhere
        while everywhere:
            bit = everywhere.bit_length() - 1
            everywhere ^= 1 << bit
            yield sources[bit], hops
