from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Features, Thing
from pitwcc.errors import Outage, PitwccError, Superseded
from pitwcc.graph import components
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.components import find_head, members
from pitwcc.graph.stored import stored_outputs
from pitwcc.graph.writer import GraphWriter
from tests.support.building import build_graph, cypher, open_writer, plan_for, snapshot
from tests.support.oracle import Oracle, in_oracle_terms
from tests.support.streams import POLICIES, START, awkward_stream, event


def wipe(graph):
    cypher(graph, "MATCH (n) DETACH DELETE n")


@pytest.mark.parametrize("name", POLICIES)
def test_the_graph_is_the_same_cached_cold_and_grouped_and_holds_the_oracles_outcomes(graph, name):
    records, policy = awkward_stream(11, 120, 200), Policy(**POLICIES[name])
    expected = Oracle(records, **POLICIES[name]).outcomes
    graphs = []
    for way in (
        {"group_commit": 1, "batch": 50},
        {"group_commit": 1, "batch": 1, "cold": True},
        {"group_commit": 7, "batch": 20, "cold": True},
    ):
        wipe(graph)
        assert list(map(in_oracle_terms, build_graph(graph, records, policy, **way))) == expected
        graphs.append(snapshot(graph))
    assert graphs[0] == graphs[1] == graphs[2]

    stored = [
        (offset, each if isinstance(each, Features) else each.reason)
        for offset, each in stored_outputs(graph, 0, 0, len(records))
    ]
    assert stored == [(n, x) for n, x in enumerate(expected) if x not in ("flag", "duplicate")]
    checkpoint = read_checkpoint(graph)
    assert (checkpoint.records, checkpoint.duplicates) == (120, expected.count("duplicate"))


@pytest.mark.parametrize("name", ["default", "rules"])
def test_a_batch_planned_while_the_last_is_unwritten_is_right(graph, name):
    records, policy = awkward_stream(12, 150, 200), Policy(**POLICIES[name])
    outcomes = build_graph(graph, records[:70], policy)
    writer, unwritten = open_writer(graph, policy), None
    for start in range(70, 150, 8):
        plan = plan_for(writer, records[start : start + 8], start)
        if unwritten:
            writer.commit(unwritten)
        unwritten = plan
        outcomes += plan.outcomes
    assert list(map(in_oracle_terms, outcomes)) == Oracle(records, **POLICIES[name]).outcomes


@pytest.mark.parametrize("cold", [False, True])
def test_components_at_the_event_now_and_at_a_date_equal_the_oracles(graph, cold, monkeypatch):
    monkeypatch.setattr(components, "PAGE", 9)
    records = awkward_stream(13, 70, 110)
    oracle = Oracle(records)
    build_graph(graph, records, batch=1, cold=cold)
    times = sorted(each.timestamp for each in oracle.events.values())
    for event_id, each in oracle.events.items():
        just_before = each.timestamp - timedelta(microseconds=1)
        for at in ("event", "now", each.timestamp, just_before, times[len(times) * 2 // 3]):
            head = find_head(graph, event_id, at)
            found = [member.event_id for member in members(graph, head)] if head else []
            assert sorted(found) == sorted(oracle.component(event_id, at)), (event_id, at)


def test_the_published_models_cypher_reads_the_graph(graph):
    build_graph(graph, [event("b", 0, "x"), event("a", 1, "y"), event("c", 2, "x", "y")])
    assert cypher(
        graph,
        """MATCH (:Event {event_id: 'b'})-[:COMPONENT_PARENT]->(e:Event:ComponentNode)
           MATCH (e)-[:LAST_DFS_NODE_IN_COMP]->(last), list = (e)-[:DFS_NEXT*]->(last)
           WHERE e.timestamp = datetime('2024-01-01T00:00:02Z')
           RETURN [n IN nodes(list) | n.event_id], e.component_size, e.component_diameter,
                  e.component_velocity, COUNT { (e)-[:WITH]->(:Thing:Card) }""",
    ) == [[["c", "a", "b"], 3, 2, 1.5, 2]]


def test_labels_stay_text(graph):
    label = "x`) DETACH DELETE e //\\u0060:Event"
    build_graph(graph, [Event("a", START, [Thing("t", [label])])])
    ((labels,),) = cypher(graph, "MATCH (:Event)-[:WITH]->(t) RETURN labels(t)")
    assert sorted(labels) == ["Thing", label]


def test_a_raised_exact_limit_brings_diameters_back(graph):
    chain = [event(f"e{n}", n, f"t{n}", f"t{n + 1}") for n in range(8)]
    build_graph(graph, chain[:6], Policy(exact_limit=3))
    first, second = (each.features for each in build_graph(graph, chain[6:]))
    assert (first.component_diameter, first.prior_max_diameter) == (6, None)
    assert (second.component_diameter, second.prior_max_diameter) == (7, 6)


def test_a_thing_that_is_no_longer_ignored_joins_from_then_on(graph):
    build_graph(graph, [event("a", 0, "ip")], Policy(ignored_things=frozenset({"ip"})))
    later = build_graph(graph, [event("b", 1, "ip"), event("c", 2, "ip")], batch=1, cold=True)
    assert [(x.features.component_size, x.features.component_things) for x in later] == [
        (1, 1),
        (2, 1),
    ]


def test_a_backfilled_event_too_large_for_the_topic_is_refused_and_stays_unpublished(graph):
    large, backfill = event("a", 0, note="n" * 9_000), open_writer(graph)
    backfill.commit(backfill.plan([(large, None)]))
    limits = Limits(max_feature_bytes=9_000)
    narrow = GraphWriter(
        graph, read_checkpoint(graph), Policy(), limits, group_commit=1, cache_size=0
    )
    narrow.commit(plan := plan_for(narrow, [large], 0))
    assert plan.outcomes[0].reason == "features-too-large"
    assert build_graph(graph, [large])[0].features.attributes == large.attributes


def test_a_superseded_writer_changes_nothing(graph):
    old = open_writer(graph)
    open_writer(graph)
    with pytest.raises(Superseded, match="newest writer wins"):
        old.commit(plan_for(old, [event("a", 0, "x")], 0))
    assert snapshot(graph) == ([], [])


@pytest.mark.parametrize("act", ["commit", "skip"])
def test_a_writer_superseded_while_it_waits_for_the_lock_changes_nothing(graph, act):
    old = open_writer(graph)
    plan = plan_for(old, [event("a", 0, "x")], 0)
    with ThreadPoolExecutor() as pool, graph.session() as session:
        rival = session.begin_transaction()
        rival.run(
            "MATCH (c:PitwccCheckpoint) SET c.epoch = c.epoch + 1, c.writer = 'new'"
        ).consume()
        attempt = pool.submit(old.commit, plan) if act == "commit" else pool.submit(old.skip_to, 9)
        blocked = "SHOW TRANSACTIONS YIELD status WHERE status STARTS WITH 'Blocked' RETURN status"
        while not cypher(graph, blocked):
            assert not attempt.done()
        rival.commit()
    assert isinstance(attempt.exception(), Superseded)
    assert (snapshot(graph), read_checkpoint(graph).next_offset) == (([], []), 0)


def test_a_plan_sent_twice_at_once_is_applied_once(graph):
    writer = open_writer(graph)
    plan = plan_for(writer, [event(f"e{n}", n, "x") for n in range(300)], 0)
    with ThreadPoolExecutor() as pool:
        attempts = [pool.submit(writer.commit, plan) for _ in range(3)]
    assert {type(attempt.exception()) for attempt in attempts} - {type(None)} == {Outage}
    assert cypher(graph, "MATCH (:Event)-[r:WITH]->() RETURN count(r)") == [[300]]


@pytest.mark.parametrize(
    "damage",
    ["MATCH (e:Event) CREATE (e)-[:COMPONENT_PARENT]->(:Other)", "MATCH (t:Thing) DETACH DELETE t"],
)
def test_a_write_that_finds_the_graph_changed_is_rolled_back_whole(graph, damage):
    writer = open_writer(graph)
    writer.commit(plan_for(writer, [event("a", 0, "x")], 0))
    cypher(graph, damage)
    before = snapshot(graph)
    with pytest.raises(PitwccError, match="pitwcc verify"):
        writer.commit(plan_for(writer, [event("b", 1, "x"), event("c", 2)], 1))
    assert snapshot(graph) == before
    assert read_checkpoint(graph).sequence == 1


def test_a_newer_format_is_refused(graph):
    build_graph(graph, [])
    cypher(graph, "MATCH (c:PitwccCheckpoint) SET c.format = 2")
    with pytest.raises(PitwccError, match=r"format 2.*Upgrade"):
        read_checkpoint(graph)
