"""`resolve --mistakes`, against a resolution done by brute force."""

import random
import tracemalloc
from collections import Counter
from itertools import combinations, islice, pairwise

import pytest

from pitwcc.matching.batch import count_pairs, resolve_all
from pitwcc.matching.mistakes import Mistakes, Recorder, Why
from tests.support.rules_files import load, one_rule

BLOCK_LIMIT, CANDIDATE_LIMIT = 3, 4
RULES = f"""
threshold = 3
blocks = [["a"], ["b"]]
block_limit = {BLOCK_LIMIT}
candidate_limit = {CANDIDATE_LIMIT}
[field.a]
rules = [{{ method = "exact", weight = 1 }}]
[field.b]
rules = [{{ method = "exact", weight = 1 }}]
[field.c]
disagreement = -1
rules = [{{ method = "exact", weight = 2 }}]
"""


def mistakes_of(matcher, records, truths):
    recorder = Recorder(matcher)
    found = resolve_all(recorder, ((str(n), each) for n, each in enumerate(records)))
    return found, Mistakes(recorder, found, {str(n): truth for n, truth in truths.items()})


def brute_force(records, truths):
    """The reason and score of each wrong pair, and the pairs that matched."""

    def same(i, j, name):
        return records[i][name] is not None and records[i][name] == records[j][name]

    def score(i, j):
        has_c = records[i]["c"] and records[j]["c"]
        return same(i, j, "a") + same(i, j, "b") + (2 if same(i, j, "c") else -1 if has_c else 0)

    def blocks_holding(i, j):
        return sum(
            same(i, j, name) and sum(same(k, j, name) for k in range(i, j)) <= BLOCK_LIMIT
            for name in "ab"
        )

    compared, entity = set(), list(range(len(records)))
    for j in range(len(records)):
        ranked = sorted((blocks_holding(i, j), i) for i in range(j))[-CANDIDATE_LIMIT:]
        compared |= {(i, j) for shared, i in ranked if shared}
    matched = {pair for pair in compared if score(*pair) >= 3}
    for i, j in matched:
        entity = [entity[i] if each == entity[j] else each for each in entity]

    wrong = {}
    for i, j in combinations(truths, 2):
        if (entity[i] == entity[j]) == (truths[i] == truths[j]):
            continue
        if entity[i] == entity[j]:
            why = "false", "matched" if (i, j) in matched else "chained"
        elif (i, j) in compared:
            why = "missed", "under-threshold"
        elif not (same(i, j, "a") or same(i, j, "b")):
            why = "missed", "no-shared-key"
        else:
            why = "missed", "candidate-limit" if blocks_holding(i, j) else "block-limit"
        wrong[i, j] = (*why, score(i, j))
    return wrong, matched


@pytest.mark.parametrize("seed", range(5))
def test_every_wrong_pair_is_listed_once_with_its_reason(tmp_path, seed):
    rng = random.Random(seed)
    records = [{name: rng.choice([*"pqrs", None]) for name in "abc"} for _ in range(70)]
    records[5] = dict.fromkeys("abc")
    truths = {n: rng.choice("xyz") for n in range(70) if n % 7}
    found, mistakes = mistakes_of(load(tmp_path, RULES), records, truths)
    rows = list(mistakes)
    wrong, matched = brute_force(records, truths)

    listed = {(int(row["earlier_id"]), int(row["later_id"])): row for row in rows}
    assert len(listed) == len(rows)
    assert {pair: (r["mistake"], r["why"], r["score"]) for pair, r in listed.items()} == wrong
    assert mistakes.counts == Counter(why for _, why, _ in wrong.values())
    assert set(mistakes.counts) == set(Why)
    right, joined, true = count_pairs((found[str(n)], truth) for n, truth in truths.items())
    assert Counter(r["mistake"] for r in rows) == {"false": joined - right, "missed": true - right}
    for (i, j), row in listed.items():
        assert (row["earlier"], row["later"]) == (records[i], records[j])
        assert bool(row["through"]) == (row["why"] == "chained")
        chain = [str(i), *row["through"], str(j)]
        for step in pairwise(chain) if row["through"] else ():
            assert "..." in step or tuple(sorted(map(int, step))) in matched


def test_the_pairs_of_a_huge_entity_are_never_held(tmp_path):
    matcher = load(tmp_path, one_rule('method = "number", within = 1', block="x:number"))
    count = 2_000
    truths = {n: str(n) for n in range(count)}
    _, mistakes = mistakes_of(matcher, [{"x": n} for n in range(count)], truths)
    tracemalloc.start()
    try:
        last = next(islice(mistakes, count + 500, None))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Two million pairs would take 16 MB in pointers alone.
    assert peak < 4_000_000
    assert last["why"] == "chained" and "..." in last["through"] and len(last["through"]) < 15
