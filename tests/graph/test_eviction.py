"""The cache changes no result, keeps to its budget, and spares the graph. All by counting."""

import gc
import random
import tracemalloc
from pathlib import Path

import pytest

from benchmarks.people import people_events
from benchmarks.workloads import rings, small_components
from pitwcc.core import search
from pitwcc.core.cache import BYTES_AN_ENTRY
from pitwcc.core.entities import Entities
from pitwcc.core.memory import Memory
from pitwcc.core.policy import Policy
from pitwcc.graph.pipeline import Pipeline, Planned
from pitwcc.matching.rules import load_rules
from tests.support.building import Profiled, build_graph, open_writer, plan_for
from tests.support.in_flight import apply_in_flight
from tests.support.oracle import Oracle, in_oracle_terms
from tests.support.paper_graph import PaperGraph
from tests.support.streams import HISTORY, POLICIES, awkward_stream, event, flag

ROOM_FOR_ALL = 10**9
SIZES = (0, 1, 13, 37, 101, 257)


def with_more_flags(records, rng):
    """Verdicts on events of any age, so that they meet cold, shapeless and merged components."""
    mixed = []
    for number, record in enumerate(records):
        mixed.append(record)
        if rng.random() < 0.25:
            mixed.append(flag(rng.choice(mixed).event_id, 10**5 + number, rng.random() < 0.6))
    return mixed


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("seed", range(4))
def test_no_size_of_cache_changes_an_outcome_or_a_write(name, seed, monkeypatch):
    rng, policy = random.Random(seed), Policy(**POLICIES[name])
    monkeypatch.setattr("pitwcc.graph.recall._MEMBERS_UNASKED", rng.choice([0, 4, 50]))
    monkeypatch.setattr("pitwcc.graph.recall._MEMBERS_A_LOOKUP", rng.choice([0, 10_000]))
    monkeypatch.setattr("pitwcc.core.shape._SEARCHES_AN_INDEX", rng.choice([1, 2, 64]))
    records = with_more_flags(awkward_stream(seed, 90, rng.choice([70, 150, 300])), rng)
    expected, graphs = Oracle(records, **POLICIES[name]).outcomes, []
    for size in (ROOM_FOR_ALL, *SIZES):
        graphs.append(graph := PaperGraph())
        outcomes = apply_in_flight(graph.writer(policy, size), records, rng)
        assert list(map(in_oracle_terms, outcomes)) == expected, size
        assert graph.contents() == graphs[0].contents(), size
    assert graphs[0].members_read == 0 < graphs[1].members_read


@pytest.mark.parametrize("seed", range(4))
def test_nor_while_entities_merge_and_all_of_them_can_be_evicted(seed):
    rng, policy = random.Random(seed), POLICIES["rules"]
    records = [event(f"e{n}", n, age=rng.randrange(70)) for n in range(70)]
    expected = Oracle(records, **policy).outcomes
    for size in reversed(SIZES):
        writer = PaperGraph().writer(Policy(**policy), size)
        outcomes = apply_in_flight(writer, records, rng, sizes=(1, 2, 5))
        assert list(map(in_oracle_terms, outcomes)) == expected, size
    writer.trim_cache()
    assert writer._forest.memory == Memory(Entities(policy["matcher"]))


@pytest.mark.parametrize("name", ["default", "low exact limit", "history"])
def test_nor_on_neo4j_while_it_writes(graph, name, monkeypatch):
    monkeypatch.setattr("pitwcc.graph.recall._MEMBERS_UNASKED", 4)
    rng, policy, outcomes = random.Random(7), Policy(**POLICIES[name]), []
    records = with_more_flags(awkward_stream(7, 110, 150), rng)

    def plan():
        done = len(outcomes)
        made = plan_for(writer, records[done : done + rng.choice([1, 3, 8])], done)
        outcomes.extend(made.outcomes)
        return Planned(made)

    for size, stop in ((37, len(records) // 2), (0, len(records))):
        writer = open_writer(graph, policy, cache_size=size)
        with Pipeline(writer, writer.commit) as pipeline:
            while len(outcomes) < stop:
                pipeline.add(plan)
    assert list(map(in_oracle_terms, outcomes)) == Oracle(records, **POLICIES[name]).outcomes


def feed(writer, records, batch):
    with Pipeline(writer, writer.commit) as pipeline:
        for start in range(0, len(records), batch):
            some = records[start : start + batch]
            pipeline.add(lambda some=some, start=start: Planned(plan_for(writer, some, start)))


def test_a_ring_in_use_outlasts_any_amount_of_other_traffic():
    graph, records = PaperGraph(), []
    for n in range(60):
        records.append(event(f"ring{n}", n, f"t{n // 2}", f"t{n // 2 + 1}"))
        records += [event(f"other{n}.{k}", n, f"own{n}.{k}") for k in range(19)]
    feed(graph.writer(Policy(), 400), [*records, event("again", 99, "own0.0")], batch=5)
    assert graph.members_read == 1, "only the event that had gone cold is read back"


def test_rings_of_four_times_as_many_events_as_the_cache_size_are_read_once():
    graph, events = PaperGraph(), list(rings(2_200, number=4))
    feed(graph.writer(Policy(), ROOM_FOR_ALL), events[:2_000], batch=500)
    feed(graph.writer(Policy(), 500), events[2_000:], batch=1)
    assert graph.members_read == 2_000


def test_a_cold_ring_is_walked_once(graph_settings, graph):
    *history, last = rings(301, number=1)
    build_graph(graph, history)
    with Profiled(graph_settings) as profiled:
        plan_for(open_writer(profiled), [last], len(history))
    assert 0 < profiled.hits["recall/members"] <= 19 * len(history)
    assert profiled.hits["recall/components"] < 100


def people_rules():
    return Policy(matcher=load_rules(Path(__file__).parents[2] / "examples" / "people.toml"))


@pytest.mark.parametrize(
    ("make_policy", "make_events"),
    [
        (Policy, lambda: small_components(900)),
        (lambda: Policy(history=HISTORY), lambda: small_components(600)),
        (Policy, lambda: (event(f"e{n}", n, f"r{n // 9}", f"{n}" * 300) for n in range(700))),
        (people_rules, lambda: people_events(200, 1)),
    ],
    ids=["plain", "history", "long ids", "rules"],
)
def test_the_bytes_held_are_near_the_budget(make_policy, make_events, monkeypatch):
    monkeypatch.setattr(search, "COMPILE_FROM", 10**9)
    size, graph, policy = 600, PaperGraph(), make_policy()
    tracemalloc.start()
    try:
        writer = graph.writer(policy, size)
        feed(writer, list(make_events()), batch=5)
        vars(graph).clear()
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
        del writer
        gc.collect()
        held -= tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.5 < held / (size * BYTES_AN_ENTRY) < 1.2
