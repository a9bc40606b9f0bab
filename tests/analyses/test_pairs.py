import random
from itertools import combinations

import numpy as np
import pytest

from pitwcc.analyses.links import pairs
from pitwcc.analyses.links.pairs import Neighbours, strongest


def rows(neighbours, blocks):
    return [
        row
        for block in blocks
        for row in zip(block.a, block.b, block.weight, neighbours.jaccard(block), strict=True)
    ]


@pytest.mark.parametrize("block_work", [1, 40, pairs.BLOCK_WORK])
def test_pairs_equal_intersecting_sets_whatever_the_block_size(monkeypatch, block_work):
    monkeypatch.setattr(pairs, "BLOCK_WORK", block_work)
    rng = random.Random(block_work)
    for _ in range(60):
        count, least, top = rng.randint(1, 12), rng.randint(1, 3), rng.randint(1, 9)
        edges = [(rng.randrange(count), rng.randrange(9)) for _ in range(rng.randint(0, 70))]
        sets = [{card for merchant, card in edges if merchant == each} for each in range(count)]
        expected = [
            (a, b, len(sets[a] & sets[b]), len(sets[a] & sets[b]) / len(sets[a] | sets[b]))
            for a, b in combinations(range(count), 2)
            if len(sets[a] & sets[b]) >= least
        ]
        neighbours = Neighbours(*np.array(edges, np.int32).reshape(-1, 2).T, count)
        one = rng.randrange(count)

        assert rows(neighbours, neighbours.pairs(least)) == expected
        assert (
            rows(neighbours, [strongest(neighbours.pairs(least), top)])
            == sorted(expected, key=lambda row: -row[2])[:top]
        )
        assert rows(neighbours, [neighbours.pairs_of(one, least)]) == [
            (one, a + b - one, *rest) for a, b, *rest in expected if one in (a, b)
        ]


def test_a_weight_is_not_cut_to_a_small_integer():
    cards = np.arange(70_000)
    neighbours = Neighbours(np.repeat([0, 1], len(cards)), np.tile(cards, 2), 2)
    assert rows(neighbours, neighbours.pairs()) == [(0, 1, 70_000, 1.0)]
