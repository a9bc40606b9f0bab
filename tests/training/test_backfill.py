import json
import signal
from dataclasses import replace

import pytest

from pitwcc.cli.output import as_json
from pitwcc.consumer.attempts import run_consumer
from pitwcc.consumer.recovery.positions import Gap
from pitwcc.core.records import Event
from pitwcc.errors import PitwccError, UsageError
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.tools.init import initialise
from pitwcc.tools.verify import Verification
from pitwcc.training.adoption import backfill_graph
from tests.support.backfills import (
    Interrupted,
    backfill,
    ignore,
    oracle_rows,
    stop_after,
    stored_rows,
    write_records,
)
from tests.support.building import cypher, snapshot
from tests.support.command import pitwcc, start
from tests.support.oracle import Oracle
from tests.support.streams import awkward_stream, event, flag
from tests.support.topics import move_group, published, send

RULES = """
threshold = 1
blocks = [["age"]]
[field.age]
rules = [{ method = "exact", weight = 2 }]
"""
CHAIN = [event(f"e{n}", n, f"t{n}", f"t{n + 1}") for n in range(9)]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "history.jsonl"


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr("pitwcc.training.backfill.BATCH_SIZE", 3)


def empty(graph):
    cypher(graph, "MATCH (n) DETACH DELETE n")


def test_features_backfill_and_the_consumer_agree(settings, graph, file):
    (rules := file.with_name("rules.toml")).write_text(RULES)
    settings = settings.model_copy(update={"hub_limit": 3, "exact_limit": 40, "rules": rules})
    records = awkward_stream(11, 300, things=250)
    reading = (write_records(file, records), "--keep-order", "--skip-bad-rows")

    offline = pitwcc(settings, "features", *reading).rows
    for name in ("flagged_events", "distance_to_flagged", "hub_things", "match_score"):
        assert any(row[name] for row in offline), name
    (summary,) = pitwcc(settings, "backfill", *reading).rows
    assert pitwcc(settings, "export").rows == offline
    assert summary["events"] == len(offline)
    assert summary["largest_component"] == max(row["component_size"] for row in offline)
    backfilled = snapshot(graph)

    empty(graph)
    initialise(settings)
    send(settings, records)
    run_consumer(settings, until_end=True)
    assert [json.loads(as_json(row.as_dict())) for _, row in published(settings)[0]] == offline
    cypher(graph, "MATCH (r:PitwccRejection) DELETE r")
    assert snapshot(graph, without=["offset"]) == backfilled


def test_a_backfill_killed_with_sigkill_resumes(graph_settings, graph, file):
    # Threes of events, each spread over three batches.
    write_records(file, [event(f"e{n}", n, f"t{n % 2_000}") for n in range(6_000)])
    process = start(graph_settings, "backfill", file)
    process.wait_for("progress")
    while not read_checkpoint(graph).sequence:
        assert process.poll() is None
    process.stop(signal.SIGKILL)
    assert read_checkpoint(graph).backfill == "started"

    # A transaction that was in flight may still commit, and the claim then asks for a second try.
    cypher(graph, "MATCH (c:PitwccCheckpoint) SET c.lock = true REMOVE c.lock")
    assert backfill(graph_settings, file).backfill == "finished"
    seen = [(row.event_id, row.component_id, row.component_size) for row in stored_rows(graph)]
    assert seen == [(f"e{n}", f"e{n % 2_000}", n // 2_000 + 1) for n in range(6_000)]
    assert list(Verification(graph).faults()) == []


@pytest.mark.parametrize("cache_size", [0, 1_000_000])
def test_interruptions_change_no_row_and_no_count(
    graph_settings, graph, file, cache_size, monkeypatch
):
    monkeypatch.setattr("pitwcc.training.backfill.BATCH_SIZE", 20)
    settings = graph_settings.model_copy(update={"hub_limit": 3, "cache_size": cache_size})
    records = awkward_stream(12, 200)
    write_records(file, records)
    for stop in (40, 120):
        with pytest.raises(Interrupted):
            backfill(settings, file, stop_after(stop))
    done, outcomes = backfill(settings, file), Oracle(records, hub_limit=3).outcomes
    assert stored_rows(graph) == oracle_rows(records, hub_limit=3)
    assert (done.duplicates, done.verdicts) == (outcomes.count("duplicate"), outcomes.count("flag"))
    assert done.rejections == 0


def test_only_the_same_records_and_settings_resume(graph_settings, graph, file, small_batches):
    with pytest.raises(Interrupted):
        backfill(graph_settings, write_records(file, CHAIN), stop_after(3))
    before = snapshot(graph), read_checkpoint(graph)
    with pytest.raises(UsageError, match="PITWCC_HUB_LIMIT is unset in the graph and 2 here"):
        backfill(graph_settings.model_copy(update={"hub_limit": 2}), file)
    for other in (CHAIN[1:], CHAIN[:2], [replace(CHAIN[0], attributes={"n": 1}), *CHAIN[1:]]):
        with pytest.raises(PitwccError, match="not the first of these"):
            backfill(graph_settings, write_records(file, other))
    with pytest.raises(PitwccError, match="backfilled from a file"):
        backfill_graph(graph_settings, ignore, force=False)
    assert (snapshot(graph), read_checkpoint(graph)) == before


def test_a_finished_backfill_takes_a_longer_file(graph_settings, graph, file):
    for count in (4, 4, 9):
        assert backfill(graph_settings, write_records(file, CHAIN[:count])).sequence == count
    assert stored_rows(graph) == oracle_rows(CHAIN)


def test_a_conflict_stops_at_its_line_until_corrected(graph_settings, graph, file, small_batches):
    write_records(file, [*CHAIN[:7], event("e0", 7, "other"), *CHAIN[7:]])
    with pytest.raises(PitwccError, match=r"line 8 .* 'e0' was applied with other content"):
        backfill(graph_settings, file, skip_bad_rows=False)
    backfill(graph_settings, write_records(file, CHAIN), skip_bad_rows=False)
    assert stored_rows(graph) == oracle_rows(CHAIN)


def test_run_carries_on_and_publishes_an_overlap_once(settings, graph, file):
    history = [*CHAIN[:5], flag("e1", 5)]
    backfill(settings, write_records(file, history))
    initialise(settings)
    rows = oracle_rows([*history, *CHAIN[5:]])
    for part in ([CHAIN[3], CHAIN[3], history[-1], CHAIN[5]], [CHAIN[3], CHAIN[4], CHAIN[6]]):
        send(settings, part)
        run_consumer(settings, until_end=True)
    expected = [(0, rows[3]), (3, rows[5]), (5, rows[4]), (6, rows[6])]
    assert published(settings) == (expected, [])
    assert stored_rows(graph) == rows[:7]

    move_group(settings, 0)
    run_consumer(settings, until_end=True)
    assert published(settings) == (expected * 2, [])
    with pytest.raises(PitwccError, match="a backfill must come first"):
        backfill(settings, file, force=True)

    # A consumer that finds an empty graph asks for the backfill, and must not then be in its way.
    empty(graph)
    with pytest.raises(Gap, match="repeat the backfill"):
        run_consumer(settings, until_end=True)
    backfill(settings, file)
    run_consumer(settings, until_end=True)
    assert stored_rows(graph) == rows[:7]
    assert published(settings) == (expected * 2, [])


def test_a_backfill_and_a_consumer_never_run_together(settings, file, small_batches):
    initialise(settings)
    write_records(file, CHAIN)
    consumer = start(settings, "run")
    consumer.wait_for("started")
    with pytest.raises(PitwccError, match="A consumer is using this graph"):
        backfill(settings, file)
    with pytest.raises(PitwccError, match="A consumer is using this graph"):
        backfill_graph(settings, ignore, force=False)

    consumer.stop(signal.SIGKILL)
    with pytest.raises(Interrupted):
        backfill(settings, file, stop_after(3), force=True)
    with pytest.raises(PitwccError, match="backfill of this graph is unfinished"):
        run_consumer(settings, until_end=True)
    assert backfill(settings, file).sequence == len(CHAIN)


def test_large_attributes_make_smaller_transactions(graph_settings, file, monkeypatch):
    monkeypatch.setattr("pitwcc.training.backfill.BATCH_PARTS", 100)
    wordy = [Event(each.event_id, each.timestamp, (), {"note": "x" * 40_000}) for each in CHAIN]
    steps = []
    backfill(graph_settings, write_records(file, wordy), lambda done, _: steps.append(done))
    assert steps == [0, 3, 6, 9]


@pytest.mark.parametrize("arguments", [(), ("history.jsonl", "--from-graph")])
def test_the_command_needs_one_source(arguments):
    done = pitwcc(None, "backfill", *arguments, check=False)
    assert done.returncode == 2
    assert "either a FILE" in done.stderr
