"""An empty or restored graph must become the one that published, or stop and say why."""

import json
import signal
import time
from pathlib import Path

import pytest
from pydantic import SecretStr

from pitwcc.consumer.recovery.positions import Gap
from pitwcc.core.times import to_micros
from pitwcc.errors import PitwccError, UsageError
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.partition_reader import Reader
from pitwcc.tools.redrive import redrive
from pitwcc.tools.status import status
from tests.support import stored_graph
from tests.support.building import snapshot
from tests.support.consumers import Consumer
from tests.support.registry import Registry
from tests.support.sample_avro import body, event_schema, single_object_prefix
from tests.support.seeded_log import (
    RECORDS,
    assert_undisturbed,
    consume,
    empty_the_graph,
    eventually,
    sizes,
)
from tests.support.streams import START, event, flag
from tests.support.topics import (
    changed,
    configure,
    delete_records,
    delete_topic,
    expire_group,
    journal_of,
    messages,
    move_group,
    published,
    send,
    send_raw,
)

THEIRS = event_schema()
RULES = Path(__file__).parents[2] / "examples" / "people.toml"


def send_in_their_schema(settings, event_id, thing_id):
    fields = {
        "event_id": event_id,
        "timestamp": to_micros(START),
        "things": [{"thing_id": thing_id, "labels": []}],
        "attributes": {},
        "links": [],
    }
    send_raw(settings, single_object_prefix(THEIRS) + body(THEIRS, fields))


@pytest.fixture
def knowing(settings, tmp_path):
    (tmp_path / "theirs.avsc").write_text(json.dumps(THEIRS))
    return changed(settings, schema_folder=tmp_path)


def a_then_unknown_b_then_c(settings):
    send(settings, [event("a", 0, "x")])
    send_in_their_schema(settings, "b", "x")
    send(settings, [event("c", 2, "x")])
    consume(settings)


def redrive_all(settings):
    assert {row["result"] for row in redrive(settings, (), (), dry_run=False)} == {"sent"}
    Cluster(settings).settled_end(settings.events_topic, 0, 10)


def as_the_first_release_left_it(settings, keeps_journal=False):
    """No journal, and no more in the group's metadata than that release wrote."""
    if not keeps_journal:
        delete_topic(settings, journal_of(settings))
    cluster = Cluster(settings)
    offset, metadata = cluster.last_group_offset(cluster.source())
    noted = json.loads(metadata)
    move_group(settings, offset, json.dumps({key: noted[key] for key in ("topic_id", "lineage")}))


def lose_all_but_the_events(settings):
    move_group(settings, status(settings)["published"])  # as Kafka's tool does, with no metadata
    for topic in (settings.features_topic, settings.dead_letter_topic):
        delete_records(settings, topic)


@pytest.mark.parametrize("loss", [None, expire_group, lose_all_but_the_events])
def test_a_refused_record_stays_refused_until_it_is_redriven(settings, knowing, graph, loss):
    a_then_unknown_b_then_c(settings)
    before = snapshot(graph)
    if loss:
        loss(settings)
    empty_the_graph(settings)
    consume(knowing)
    assert snapshot(graph) == before
    if loss is not lose_all_but_the_events:
        redrive_all(settings)
        consume(knowing)
        assert sizes(settings) == [(0, "a", 1), (2, "c", 2), (3, "b", 3)]


@pytest.mark.parametrize("limit_today", [1, 3])
def test_a_rebuild_keeps_what_the_limits_of_each_day_decided(settings, graph, limit_today):
    send(settings, [event("a", 0, "x"), event("wide", 1, "x", "y")])
    consume(changed(settings, max_things=1))
    send(settings, [event("wider", 2, "x", "y", "z")])
    consume(changed(settings, max_things=3))
    before = snapshot(graph)
    empty_the_graph(settings)
    send(settings, [event("d", 3, "x")])
    consume(changed(settings, max_things=limit_today))
    assert sizes(settings) == [(0, "a", 1), (2, "wider", 2), (3, "d", 3)]
    empty_the_graph(settings)
    move_group(settings, 3)
    with Consumer(settings, traps={"before-write": "SIGKILL"}) as consumer:
        consumer.wait(60)
    consume(changed(settings, max_record_bytes=1))
    assert len(snapshot(graph)[0]) == len(before[0]) + 1
    assert sizes(settings)[3:] == [(3, "d", 3)]


def test_each_change_of_settings_is_repeated_at_its_record(settings, graph, tmp_path):
    rules = tmp_path / "rules.toml"
    rules.write_text(
        'threshold = 1\nblocks = [["town"]]\n'
        '[field.town]\nrules = [{ method = "exact", weight = 0.5 }]\n'
        '[field.name]\nrules = [{ method = "nickname", file = "names.txt", weight = 0.5 }]\n'
    )
    (tmp_path / "names.txt").write_text("zebedee,zed\n")
    days = [
        (changed(settings, hub_limit=1), [event("a", 0, "ip"), event("b", 1, "ip")]),
        (
            changed(settings, rules=rules),
            [event("c", 2, name="Zebedee", town="Ely"), event("d", 3, name="Zed", town="Ely")],
        ),
        (changed(settings, ignored_things=["ip"]), [event("e", 4, "ip")]),
        (settings, [event("f", 5, "ip")]),
    ]
    for number, (then, records) in enumerate(days):
        send(settings, records)
        consume(then, accept_settings=True)
        if number == 0:
            dump = tmp_path / "dump.jsonl"
            dump.write_text("\n".join(map(json.dumps, stored_graph.dump(graph))))
    assert [size for *_, size in sizes(settings)] == [1, 1, 1, 2, 1, 2]
    before = snapshot(graph)
    rules.unlink()
    (tmp_path / "names.txt").unlink()

    for is_restored in (False, True):
        empty_the_graph(settings)
        if is_restored:
            stored_graph.load(graph, dump)
        with pytest.raises(UsageError, match="PITWCC_HUB_LIMIT is unset in the journal and 1 here"):
            consume(days[0][0])
        consume(settings)
        assert snapshot(graph) == before
    empty_the_graph(settings)
    send(settings, [event("g", 6, "ip")])
    consume(days[0][0], accept_settings=True)
    assert [size for *_, size in sizes(settings)] == [1, 1, 1, 2, 1, 2, 1]


def test_a_record_is_applied_again_although_its_schema_and_format_are_gone(
    settings, knowing, graph
):
    send_in_their_schema(settings, "a", "x")
    consume(knowing)
    with Registry() as registry:
        confluent = changed(settings, wire_format="confluent", registry_url=SecretStr(registry.url))
        bare = changed(settings, wire_format="bare")
        for then, name in ((confluent, "b"), (bare, "c")):
            send(then, [event(name, 1, "x")])
            consume(then)
        before = snapshot(graph)
        empty_the_graph(settings)
        with pytest.raises(PitwccError, match="Set PITWCC_REGISTRY_URL"):
            consume(bare)
        with_registry = changed(bare, registry_url=confluent.registry_url)
        registry.lag = 10**6
        with pytest.raises(Gap, match=r"offset 1 was applied before.*the registry lacks"):
            consume(with_registry)
        registry.lag = 0
        consume(with_registry)
    assert snapshot(graph) == before


def test_a_rebuild_that_is_killed_goes_on_under_the_same_notes(settings):
    consume(settings, 0, 60)
    empty_the_graph(settings)
    strict = changed(settings, max_things=1)
    with Consumer(strict, traps={"mid-batch": "SIGKILL"}) as consumer:
        assert consumer.wait(60) == -signal.SIGKILL
    consume(strict)
    consume(settings, 60, 90)
    assert_undisturbed(settings)


def test_a_rewind_to_the_start_with_an_empty_graph_judges_everything_afresh(settings, knowing):
    a_then_unknown_b_then_c(settings)
    for _ in range(2):
        empty_the_graph(settings)
        if len(sizes(settings)) == 2:
            move_group(settings, 0)
        consume(knowing)
        assert sizes(settings)[2:] == [(0, "a", 1), (1, "b", 2), (2, "c", 3)]
        assert status(settings)["sequence"] == 3


def test_a_topic_that_was_once_compacted_cannot_rebuild_the_graph(settings):
    send(settings, [event("fraud", 0, "x"), event("b", 1, "x"), flag("fraud", 2)])
    consume(settings)
    configure(settings, settings.events_topic, cleanup_policy="compact", segment_ms=1)
    configure(settings, settings.events_topic, min_cleanable_dirty_ratio="0.01")
    time.sleep(0.01)  # so that the next record opens a segment, and the cleaner may take this one
    send(settings, [event("c", 3, "x")])
    eventually(lambda: len(messages(settings, settings.events_topic)) == 3)
    configure(settings, settings.events_topic, cleanup_policy="delete")
    empty_the_graph(settings)
    with pytest.raises(Gap, match=r"offset 2 was applied before.*no event 'fraud'"):
        consume(settings)
    assert sizes(settings) == [(0, "fraud", 1), (1, "b", 2)]


def test_a_rebuild_with_a_rewind_is_compared_where_the_journal_ends(settings, monkeypatch):
    send(settings, [event("a", 0, "x"), flag("a", 1), event("b", 2)])
    consume(settings)
    empty_the_graph(settings)
    move_group(settings, 1)
    poll = Reader.poll

    def without_the_flag(reader, *arguments, **more):
        lost = (settings.events_topic, 1)
        return [m for m in poll(reader, *arguments, **more) if (m.topic(), m.offset()) != lost]

    monkeypatch.setattr(Reader, "poll", without_the_flag)
    with pytest.raises(Gap, match="before offset 3 it has 2 events and 0 flags"):
        consume(settings)


def test_a_graph_that_counts_differently_is_refused_at_every_start(settings, graph):
    send(settings, [event("a", 0, "x"), flag("a", 1)])
    consume(settings)
    cluster = Cluster(settings)
    offset, metadata = cluster.last_group_offset(cluster.source())
    move_group(settings, offset, json.dumps(json.loads(metadata) | {"tally": [2, 3, 1, 2]}))
    empty_the_graph(settings)
    send(settings, [event("b", 2, "x")])
    for _ in range(2):
        with pytest.raises(Gap, match=r"1 flags from 2 records, where .* 2 flags from 3 records"):
            consume(settings)
    assert "not the one that the published features came from" in status(settings)["problem"]
    consume(settings, accept_gap=True)
    consume(settings)
    assert sizes(settings) == [(0, "a", 1), (2, "b", 2)]


@pytest.mark.parametrize(
    ("later", "words"),
    [([event("c", 2, "x")], "sequence 3 where 2 was published"), ([], "'b', which was never")],
)
def test_with_no_journal_a_rebuild_that_differs_is_refused(settings, knowing, later, words):
    send(settings, [event("a", 0, "x")])
    send_in_their_schema(settings, "b", "x")
    send(settings, later)
    consume(settings)
    as_the_first_release_left_it(settings)
    empty_the_graph(settings)
    before = published(settings)
    with pytest.raises(Gap, match=words):
        consume(knowing)
    # The failed rebuild has left no notes that would spoil the next.
    empty_the_graph(settings)
    consume(settings)
    assert (published(settings), status(settings)["dead_letters"]) == (before, 1)


def test_with_no_journal_a_rebuild_that_would_miss_settings_waits_for_consent(settings):
    send(settings, [event("a", 0, "ip"), event("b", 1, "ip")])
    consume(changed(settings, hub_limit=1))
    consume(settings, accept_settings=True)
    as_the_first_release_left_it(settings)
    empty_the_graph(settings)
    send(settings, [event("c", 2, "ip")])
    for _ in range(2):  # The refusal must not wipe out the note that caused it.
        with pytest.raises(Gap, match=r"lacks: settings \w+ from record 0.*--accept-gap"):
            consume(settings)
    consume(settings, accept_gap=True)
    assert sizes(settings) == [(0, "a", 1), (1, "b", 1), (2, "c", 3)]
    empty_the_graph(settings)
    consume(settings)  # That graph is now the one to rebuild.


def test_a_graph_from_before_the_journal_writes_its_past_into_one(settings, knowing, graph):
    a_then_unknown_b_then_c(changed(settings, hub_limit=1))
    as_the_first_release_left_it(settings)
    send(settings, [event("d", 3, "x")])
    consume(knowing, accept_settings=True)
    before = snapshot(graph)
    empty_the_graph(settings)
    consume(knowing)
    assert snapshot(graph) == before


def test_a_journal_that_another_writer_left_behind_is_written_anew(
    settings, knowing, graph, monkeypatch
):
    a_then_unknown_b_then_c(settings)
    empty_the_graph(settings)
    move_group(settings, 0)
    with monkeypatch.context() as patch:
        patch.setattr("pitwcc.kafka.topic_checks.usable_journal", lambda *_: None)
        consume(knowing)
    as_the_first_release_left_it(settings, keeps_journal=True)
    consume(knowing)
    before = snapshot(graph)
    empty_the_graph(settings)
    consume(knowing)
    assert (snapshot(graph), status(settings)["sequence"]) == (before, 3)


def test_a_dump_of_a_graph_with_other_settings_is_refused(settings, graph, tmp_path):
    send(settings, [event("a", 0, "ip"), event("b", 1, "ip")])
    consume(changed(settings, hub_limit=1))
    (dump := tmp_path / "dump.jsonl").write_text(
        "\n".join(map(json.dumps, stored_graph.dump(graph)))
    )
    empty_the_graph(settings)
    move_group(settings, 0)
    send(settings, [event("c", 2)])
    consume(settings)
    empty_the_graph(settings)
    stored_graph.load(graph, dump)
    with pytest.raises(Gap, match="reached offset 2 under other settings"):
        consume(settings)


def test_a_note_that_is_larger_than_a_record_is_kept_whole(settings, graph):
    configure(settings, journal_of(settings), max_message_bytes=2_000)
    then = changed(settings, rules=RULES, ignored_things=[f"Device:{n}" for n in range(500)])
    send(settings, [event("a", 0, "Device:499"), event("b", 1, "Device:499")])
    consume(then)
    consume(settings, accept_settings=True)
    before = snapshot(graph)
    empty_the_graph(settings)
    consume(settings)
    assert snapshot(graph) == before


def test_records_that_were_skipped_are_judged_once_and_then_stay_so(settings, graph):
    consume(settings, 0, 30)
    send(settings, RECORDS[30:60])
    move_group(settings, 60)
    consume(changed(settings, max_things=2))
    before = snapshot(graph)
    empty_the_graph(settings)
    consume(settings)
    assert snapshot(graph) == before
