"""What one record reads from Neo4j, and what one transaction or statement sends, is bounded."""

import json
import random

import pytest

from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Thing
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.writer import GraphWriter
from tests.support.backfills import Interrupted, backfill, oracle_rows, stored_rows, write_records
from tests.support.building import Profiled, build_graph, cypher, open_writer, plan_for
from tests.support.near_limits import EXACT_LIMIT, KINDS, LIMITS, parts
from tests.support.oracle import Oracle, in_oracle_terms
from tests.support.streams import START, event, flag

MEGABYTE = 1_000_000


class Recording(Graph):
    """Keeps the bytes of each write as JSON, and counts the members that are read."""

    def __init__(self, settings):
        super().__init__(settings)
        self.statements, self.members = [], 0

    def run(self, name, /, **parameters):
        rows = super().run(name, **parameters)
        if name == "write/apply":
            self.statements.append(len(json.dumps(parameters)))
        self.members += sum(len(row.get("members", ())) for row in rows)
        return rows


@pytest.mark.parametrize("kind", KINDS)
def test_db_hits_are_linear_near_every_limit(graph_settings, graph, kind):
    history, record = kind(random.Random(1))
    policy = Policy(exact_limit=EXACT_LIMIT)
    build_graph(graph, history, policy, limits=LIMITS)
    with Profiled(graph_settings) as profiled:
        writer = open_writer(profiled, policy, limits=LIMITS)
        profiled.hits.clear()
        writer.commit(plan_for(writer, [record], len(history)))
    # A cold event's verdicts are read once, which the history's length allows for.
    assert profiled.hits.total() <= 200 + 30 * parts(history, record) + 15 * len(history)


def stars(count, size):
    return [event(f"e{n}.{k}", n, f"t{n}") for n in range(count) for k in range(size)]


def test_an_event_over_the_exact_limit_loads_no_members(graph_settings, graph):
    history, policy = stars(20, 6), Policy(exact_limit=50)
    wide = event("wide", 99, *(f"t{n}" for n in range(20)))
    build_graph(graph, history, policy)
    with Recording(graph_settings) as recording:
        (applied,) = build_graph(recording, [wide], policy)
    assert applied.features == oracle_rows([*history, wide], exact_limit=50)[-1]
    assert recording.members == 0


def test_members_loaded_late_have_the_verdicts_that_are_not_yet_written(graph):
    history, policy = [*stars(5, 4), flag("e1.0", 5)], Policy(exact_limit=12)
    batches = [
        [flag("e0.0", 6), flag("e1.0", 6, False), *(flag(f"e{n}.1", 6, False) for n in (2, 3, 4))],
        [event("near", 7, "t0"), event("cleared", 7, "t1"), event("both", 8, "t2", "t3")],
    ]
    outcomes = build_graph(graph, history, policy)
    writer = open_writer(graph, policy)
    for batch in batches:
        outcomes += plan_for(writer, batch, len(outcomes)).outcomes
    expected = Oracle([*history, *batches[0], *batches[1]], exact_limit=12).outcomes
    assert list(map(in_oracle_terms, outcomes)) == expected


def large_attributes():
    return [event(f"e{n}", n, note="n" * 900_000) for n in range(14)]


def small_events_in_a_component_with_long_labels():
    first = Event("first", START, [Thing("x", [f"{n}".ljust(1_000, "L") for n in range(100)])])
    return [first, *(event(f"e{n}", n, "x") for n in range(120))]


def small_flags_on_wide_events():
    wide = [
        event(f"e{n}", n, *(f"{n}.{k}".ljust(1_000, "t") for k in range(900))) for n in range(7)
    ]
    return [*wide, *(flag(each.event_id, 9) for each in wide)]


@pytest.mark.parametrize("group_commit", [1, 1_000])
@pytest.mark.parametrize(
    "make",
    [large_attributes, small_events_in_a_component_with_long_labels, small_flags_on_wide_events],
)
def test_a_transaction_and_a_statement_are_bounded_in_bytes(
    graph_settings, graph, make, group_commit
):
    records = make()
    with Recording(graph_settings) as recording:
        writer = open_writer(recording, group_commit=group_commit)
        writer.commit(plan := plan_for(writer, records, 0))
    assert max(len(json.dumps(each)) for each in plan.transactions) < 5 * MEGABYTE
    assert max(recording.statements) < 9 * MEGABYTE < sum(recording.statements)
    assert read_checkpoint(graph).next_offset == len(records)
    events = sum(isinstance(each, Event) for each in records)
    assert cypher(graph, "MATCH (e:Event) RETURN count(e)") == [[events]]


def test_a_backfill_resumes_from_the_middle_of_a_batch(
    graph_settings, graph, tmp_path, monkeypatch
):
    records = large_attributes()
    file, commit = write_records(tmp_path / "history.jsonl", records), GraphWriter.commit

    def first_only(writer, plan):
        del plan.transactions[1:]
        commit(writer, plan)
        raise Interrupted

    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(GraphWriter, "commit", first_only)
        backfill(graph_settings, file)
    assert 0 < read_checkpoint(graph).sequence < len(records)
    backfill(graph_settings, file)
    assert stored_rows(graph) == oracle_rows(records)
