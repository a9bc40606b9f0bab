"""Pairs, as rows."""

from collections.abc import Iterable, Iterator
from typing import Any

from pitwcc.analyses.links.pairs import Neighbours, Pairs, strongest


def pair_rows(
    neighbours: Neighbours,
    thing_ids: list[str],
    min_weight: int = 1,
    top: int | None = None,
    only: str | None = None,
) -> Iterator[dict[str, Any]]:
    blocks: Iterable[Pairs] = []
    if only is None:
        blocks = neighbours.pairs(min_weight)
    elif only in thing_ids:
        blocks = [neighbours.pairs_of(thing_ids.index(only), min_weight)]
    if top is not None:
        blocks = [strongest(blocks, top)]
    for block in blocks:
        columns = block.a.data, block.b.data, block.weight.data, neighbours.jaccard(block).data
        for a, b, weight, jaccard in zip(*columns, strict=True):
            yield {"a": thing_ids[a], "b": thing_ids[b], "weight": weight, "jaccard": jaccard}
