import json
import signal
import socket
from hashlib import sha256
from urllib.request import urlopen

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic
from pydantic import SecretStr

from pitwcc.consumer.attempts import run_consumer
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.outputs import text_headers
from pitwcc.wire.codec import open_codec
from tests.support.command import pitwcc, start
from tests.support.oracle import Oracle
from tests.support.streams import awkward_stream, event
from tests.support.topics import changed, expected_outputs, messages, published, send, send_raw


@pytest.mark.parametrize("tuning", [{}, {"group_commit": 16}, {"cache_size": 0}], ids=str)
def test_the_topics_hold_the_oracles_outcomes_across_a_restart(settings, tuning, monkeypatch):
    monkeypatch.setattr("pitwcc.consumer.attempts.BATCH_SIZE", 1 if "cache_size" in tuning else 16)
    settings, records = changed(settings, hub_limit=3, **tuning), awkward_stream(21, 120, 150)
    for part in (records[:70], records[70:]):
        send(settings, part)
        run_consumer(settings, until_end=True)
    assert published(settings) == expected_outputs(Oracle(records, hub_limit=3).outcomes)


def test_a_file_goes_through_produce_run_tail_and_query(settings, tmp_path):
    (file := tmp_path / "payments.csv").write_text(
        "id,at,card,device\nc,2024-01-03,1,9\na,2024-01-01,1,\nb,2024-01-02,2,9\n"
    )
    mapping = ("--id", "id", "--time", "at", "--thing", "Card=card", "--thing", "Device=device")
    assert pitwcc(settings, "produce", file, *mapping).rows[0]["events"] == 3
    logs = pitwcc(settings, "run", "--until-end").stderr.splitlines()
    assert [json.loads(line)["event"] for line in logs] == ["started", "stopped"]

    rows = pitwcc(settings, "tail", "features", "--until-end").rows
    assert [(row["event_id"], row["component_size"]) for row in rows] == [
        ("a", 1),
        ("b", 1),
        ("c", 3),
    ]
    assert rows[2]["as_of"] == "2024-01-03T00:00:00Z"
    assert rows[2]["things_by_label"] == {"Card": 2, "Device": 1}
    for at, members in {"event": "a", "now": "cab", "2024-01-02": "a", "2023-12-31": ""}.items():
        found = pitwcc(settings, "query", "component", "a", "--at", at).rows
        assert "".join(row["event_id"] for row in found) == members


def test_nothing_is_produced_from_a_file_with_a_row_that_is_too_large(settings, tmp_path):
    (file := tmp_path / "notes.csv").write_text(f"at,note\n2024-01-01,ok\n2024-01-02,{'x' * 900}\n")
    command = ("produce", file, "--time", "at", "--attribute", "note", "--thing", "Day=at")
    refused = pitwcc(settings, *command, "--max-record-bytes", 500, check=False)
    assert (refused.returncode, "line 3" in refused.stderr) == (1, True)
    assert messages(settings, settings.events_topic) == []
    pitwcc(settings, *command, "--max-record-bytes", 500, "--skip-bad-rows")
    assert len(messages(settings, settings.events_topic)) == 1


def test_bad_records_become_dead_letters_whole_and_the_next_is_processed(settings):
    good = open_codec(settings).encode_record(event("a", 0, "x")).value
    bad = [None, b"", b'{"event_id": "a"}', good[:-3], good + b"x" * 1_000_000]
    send_raw(settings, *bad, good, key=b"\xffkey", headers=[("trace", b"7"), ("empty", None)])
    run_consumer(settings, until_end=True)

    features, letters = published(settings)
    assert [offset for offset, _ in features] == [5]
    assert letters == list(
        enumerate(
            ["empty-record", "empty-record", "wrong-format", "undecodable", "record-too-large"]
        )
    )
    for letter, value in zip(messages(settings, settings.dead_letter_topic), bad, strict=True):
        assert (letter.key(), letter.value()) == (b"\xffkey", value)
        assert letter.headers()[:2] == [("trace", b"7"), ("empty", None)]
        assert text_headers(letter)["pitwcc.topic"] == settings.events_topic


def test_small_output_topics_refuse_an_event_and_cut_its_dead_letter(settings):
    settings = changed(
        settings,
        features_topic=f"{settings.group_id}.f",
        dead_letter_topic=f"{settings.group_id}.d",
    )
    cluster = Cluster(settings)
    small = [
        NewTopic(name, 1, config={"max.message.bytes": "10000"})
        for name in (settings.features_topic, settings.dead_letter_topic)
    ]
    for future in cluster.admin.create_topics(small).values():
        future.result()
    large = event("large", 0, "x", note="n" * 20_000)
    send(settings, [large, *(event(f"e{n}", n, "x", note="n" * 900) for n in range(100))])
    run_consumer(settings, until_end=True)

    features, letters = published(settings)
    assert (len(features), letters) == (100, [(0, "features-too-large")])
    (letter,) = messages(settings, settings.dead_letter_topic)
    value = open_codec(settings).encode_record(large).value
    assert value.startswith(letter.value())
    assert text_headers(letter)["pitwcc.sha256"] == sha256(value).hexdigest()


def test_aborted_records_are_not_applied_and_markers_are_not_lag(settings):
    producer = Producer(
        {"bootstrap.servers": settings.bootstrap_servers, "transactional.id": settings.group_id}
    )
    producer.init_transactions()
    for name, finish in (("a", producer.commit_transaction), ("b", producer.abort_transaction)):
        producer.begin_transaction()
        producer.produce(
            settings.events_topic, open_codec(settings).encode_record(event(name, 0)).value
        )
        producer.flush()
        finish()
    Cluster(settings).settled_end(settings.events_topic, 0, 10)
    assert pitwcc(settings, "status").rows[0]["lag"] == 1
    run_consumer(settings, until_end=True)
    (status,) = pitwcc(settings, "status").rows
    assert [status[name] for name in ("sequence", "lag", "checkpoint", "published")] == [1, 0, 4, 4]


def test_other_settings_are_refused_until_accepted_and_then_hold(settings):
    send(settings, [event("a", 0, "ip"), event("b", 1, "ip")])
    run_consumer(settings, until_end=True)
    send(settings, [event("c", 2, "ip")])
    refused = pitwcc(settings, "run", "--until-end", "--hub-limit", 2, check=False)
    assert refused.returncode == 2
    assert "PITWCC_HUB_LIMIT is unset in the graph and 2 here" in refused.stderr
    run_consumer(changed(settings, hub_limit=2), until_end=True, accept_settings=True)
    run_consumer(changed(settings, hub_limit=2), until_end=True)
    assert [each.component_size for _, each in published(settings)[0]] == [1, 2, 1]


@pytest.mark.parametrize("by", [signal.SIGINT, signal.SIGTERM])
def test_a_running_consumer_serves_probes_and_metrics_and_stops_on_a_signal(settings, by):
    send(settings, [event("a", 9, "x"), event("late", 0, "x"), event("a", 1)])
    consumer = start(settings, "run", "--http-port", 0)
    consumer.wait_for("refused")
    port = json.loads(consumer.log.read_text().splitlines()[0])["port"]

    def get(path):
        with urlopen(f"http://127.0.0.1:{port}/{path}") as reply:
            return reply.read().decode()

    assert (get("livez"), get("readyz")) == ("ok\n", "ok\n")
    assert {
        'pitwcc_records_total{outcome="applied"} 2.0',
        'pitwcc_dead_letters_total{reason="conflicting-duplicate"} 1.0',
        'pitwcc_stage_seconds_count{stage="write"} 1.0',
        "pitwcc_late_events_total 1.0",
        "pitwcc_largest_component 2.0",
        "pitwcc_lag 0.0",
    } <= set(get("metrics").splitlines())
    assert consumer.stop(by) == 0
    assert pitwcc(settings, "status").rows[0]["stopped_cleanly"]


@pytest.fixture
def closed_port():
    """Bound, so that nothing else can take it, but never listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.mark.parametrize(
    ("name", "value", "code", "words"),
    [
        ("events_topic", "absent", 1, "absent does not exist"),
        ("dead_letter_topic", "absent", 1, "absent does not exist"),
        ("partition", 3, 2, "has no partition 3"),
        ("bootstrap_servers", "127.0.0.1:{}", 1, "does not answer"),
        ("neo4j_uri", "bolt://127.0.0.1:{}", 1, "does not answer"),
        ("neo4j_uri", "neo4j+s://127.0.0.1:{}", 1, "does not answer"),
        ("neo4j_uri", "http://127.0.0.1:{}", 2, "Bad NEO4J_URI"),
        ("neo4j_password", SecretStr("hunter2-hunter2"), 2, "refused the login"),
        ("neo4j_database", "absent", 2, "has no database"),
        ("kafka", {"sasl.passwrd": SecretStr("hunter2")}, 2, "Bad Kafka property"),
    ],
)
def test_a_bad_start_gets_one_clear_line(settings, closed_port, name, value, code, words):
    value = value.format(closed_port) if isinstance(value, str) else value
    failed = pitwcc(changed(settings, **{name: value}), "run", check=False)
    (line,) = failed.stderr.splitlines()
    assert (failed.returncode, words in line, "hunter2" in line) == (code, True, False), line
