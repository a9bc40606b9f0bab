"""Times before 1970 with fractions of a second come back exactly, however they are read."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from pitwcc.analyses.events import read_event
from pitwcc.analyses.links import loading
from pitwcc.analyses.timeline import timeline
from pitwcc.core.limits import Limits
from pitwcc.core.records import Event, Flag, Link, Thing
from pitwcc.graph.components import find_head, members
from pitwcc.graph.stored import all_features, stored_outputs
from pitwcc.tools.verify import Verification
from pitwcc.training.adoption import backfill_graph
from tests.support.backfills import ignore, oracle_rows, stored_rows
from tests.support.building import build_graph, cypher
from tests.support.oracle import Oracle, in_oracle_terms

EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
MICROS = [-86_400_250_001, -2_000_000, -1_500_000, -1_000, -999, -1, 0, 500_001]
TIMES = [datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=each) for each in MICROS]
EVENTS = [
    Event(f"e{n}", time, [Thing("x"), Thing(f"t{n}")], links=[Link("PAID", "x", f"t{n}")])
    for n, time in enumerate(TIMES)
]
VERDICT = Flag("e0", True, TIMES[2])
RECORDS = [*EVENTS[:3], VERDICT, VERDICT, *EVENTS[3:]]


@pytest.fixture
def outcomes(graph):
    return build_graph(graph, RECORDS, limits=Limits(earliest_time=EARLIEST), batch=1, cold=True)


def test_cold_reads_stored_features_and_verify(graph, outcomes):
    assert list(map(in_oracle_terms, outcomes)) == Oracle(RECORDS).outcomes
    rows = oracle_rows(RECORDS)
    assert [row for _, row in stored_outputs(graph, 0, 0, len(RECORDS))] == rows
    assert list(all_features(graph, len(rows), TIMES[2], TIMES[4])) == rows[2:5]
    assert list(Verification(graph).faults()) == []


def test_queries(graph, outcomes):
    assert read_event(graph, "e0").verdicts[0].timestamp == TIMES[2]
    for n, time in enumerate(TIMES):
        listed = members(graph, find_head(graph, "e0", time))
        assert sorted(member.event_time for member in listed) == TIMES[: n + 1]
        assert read_event(graph, f"e{n}").features.event_time == time
        for thing in (None, "x"):
            (row,) = timeline(graph, thing=thing, start=time, end=time)
            assert row["event_id"] == f"e{n}"


def test_links(graph, outcomes, monkeypatch):
    monkeypatch.setattr(loading, "LINKS_A_PAGE", 2)
    stored = loading.load_links(graph, "PAID", loading.Period(TIMES[0], TIMES[-1]))
    assert list(stored.links.time) == MICROS


def test_adoption(graph, graph_settings):
    cypher(
        graph,
        """CREATE (x:Thing {thing_id: 'x'}) WITH x UNWIND $rows AS row
           CREATE (:Event {event_id: row[0], timestamp: datetime(row[1])})-[:WITH]->(x)""",
        rows=[[each.event_id, each.timestamp.isoformat()] for each in EVENTS],
    )
    backfill_graph(graph_settings.model_copy(update={"earliest_time": EARLIEST}), ignore, False)
    assert stored_rows(graph) == oracle_rows(
        [replace(each, things=[Thing("x")]) for each in EVENTS]
    )
