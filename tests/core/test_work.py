"""The work for one record grows no faster than the record. It is counted, never timed."""

import random
import sys
import tracemalloc

import networkx as nx
import pytest

from pitwcc.core import search
from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.outcomes import Applied
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Thing
from pitwcc.core.shape import Shape
from pitwcc.graph.transaction import Transaction
from pitwcc.matching.rules import load_rules
from tests.support.near_limits import EXACT_LIMIT, KINDS, LIMITS, long_attribute, parts
from tests.support.streams import START, event

RULES = """
threshold = 1
blocks = [["name:first3"]]
[field.name]
rules = [{ method = "cosine", similarity = 0.9, ngram = 2, weight = 1 }]
"""


def counted(work):
    """The lines that it runs, and the bytes that they allocate, which shows copying done in C."""
    lines = allocated = before = 0

    def trace(*_):
        nonlocal lines, allocated, before
        now, peak = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        lines, allocated, before = lines + 1, allocated + peak - before, now
        return trace

    outer = sys.gettrace()
    tracemalloc.start()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(outer)
        tracemalloc.stop()
    return lines, allocated


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_work_is_linear_near_every_limit(kind, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "COMPILE_FROM", 10**9)
    history, record = kind(random.Random(seed))
    matcher, allowance = None, parts(history, record)
    if kind is long_attribute:
        (rules := tmp_path / "rules.toml").write_text(RULES)
        matcher, allowance = load_rules(rules), 300  # whatever the length
    forest = Forest(Policy(exact_limit=EXACT_LIMIT, matcher=matcher), LIMITS)
    for each in history:
        forest.apply(each)
    lines, allocated = counted(lambda: Transaction(0).add(forest.apply(record), 0))
    assert lines <= 500 + 100 * allowance
    assert allocated <= 20_000 + 10_000 * allowance


@pytest.mark.parametrize("history", [[], [event("old", 0, "x")]], ids=["new", "existing"])
def test_a_thing_with_more_labels_than_a_graph_may_have_is_refused(history):
    forest = Forest(Policy(), Limits())
    for each in history:
        forest.apply(each)
    refused = forest.apply(Event("e", START, [Thing("x", [f"L{n}"]) for n in range(501)]))
    assert refused.reason == "too-many-labels"
    assert "'x' has 501 labels" in refused.detail


def test_the_labels_that_one_event_writes_are_bounded_unless_the_limits_are_raised():
    labels = [f"L{n}" for n in range(48)]
    most = [Thing(f"t{n}", labels) for n in range(1_000)]
    over = Event("over", START, [Thing("t0", [*labels, "one more"]), *most[1:]])
    assert isinstance(Forest(Policy(), Limits(max_labels=501)).apply(over), Applied)
    forest = Forest(Policy(), Limits())
    assert "48,001 labels between them and the limit is 48,000" in forest.apply(over).detail
    assert isinstance(forest.apply(Event("most", START, most)), Applied)
    assert isinstance(forest.apply(over), Applied), "Things that exist are not labelled again"


@pytest.mark.parametrize("size", [150, 151])
def test_a_ring_closes_in_a_few_searches(size, monkeypatch):
    *chain, closing = (event(f"e{n}", n, f"t{n}", f"t{(n + 1) % size}") for n in range(size))
    forest, searches, real = Forest(Policy(), Limits()), [], Shape.search
    for each in chain:
        forest.apply(each)
    monkeypatch.setattr(Shape, "search", lambda *given: searches.append(1) or real(*given))
    assert forest.apply(closing).features.component_diameter == nx.diameter(nx.cycle_graph(size))
    assert len(searches) <= 8


@pytest.mark.parametrize("seed", range(4))
def test_a_tangle_is_not_searched_from_every_member(seed, monkeypatch):
    """A tail that is tied back makes the diameter fall, where all members are alike."""
    graph = nx.random_regular_graph(8, 150, seed)
    graph.add_edges_from([(0, 150), (150, 151), (151, 152)])
    graph.add_edges_from((153, n) for n in (*range(150, 153), *range(20, 26)))
    *history, tying = (
        event(f"e{n}", n, *(str(sorted(edge)) for edge in graph.edges(n))) for n in range(154)
    )
    forest, searches, real = Forest(Policy(), Limits()), [], Shape.search
    for each in history:
        forest.apply(each)
    monkeypatch.setattr(Shape, "search", lambda *given: searches.append(1) or real(*given))
    assert forest.apply(tying).features.component_diameter == nx.diameter(graph)
    assert len(searches) <= 12


def test_a_few_wide_events_get_the_compiled_loops(monkeypatch):
    asked = []
    monkeypatch.setattr(search, "compiled", lambda: asked.append(1) or search.INTERPRETED)
    forest = Forest(Policy(), Limits())
    for n in range(5):
        forest.apply(event(f"e{n}", n, *(f"t{k}" for k in range(1_000))))
    assert asked
