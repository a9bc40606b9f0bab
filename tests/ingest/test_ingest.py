import json
import random
import signal
from datetime import timedelta

import pytest
from pydantic import SecretStr

from pitwcc import PitwccError
from pitwcc.errors import Gap
from pitwcc.ingest import batch, feed, pump
from pitwcc.ingest.bookmarks import with_own_group
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.transactions import Publisher
from pitwcc.tools import tail
from pitwcc.tools.redrive import redrive
from pitwcc.tools.remap import remap
from tests.support import topics
from tests.support.command import environment, pitwcc
from tests.support.consumers import Ingest
from tests.support.in_process import command
from tests.support.ingesting import (
    PAYMENTS,
    START,
    VERDICTS,
    UsersTopic,
    ingest,
    names,
    row,
    write_mapping,
)
from tests.support.topics import changed, messages


@pytest.fixture
def payments(settings):
    return UsersTopic(settings, "payments", 3)


@pytest.fixture
def mapping(payments, tmp_path):
    return write_mapping(tmp_path, (payments, PAYMENTS))


def send_rows(topic, first, stop, **options):
    topic.send(*((n % 3, row(f"e{n}", n)) for n in range(first, stop)), **options)
    return [f"e{n}" for n in range(first, stop)]


def test_topics_give_the_rows_that_their_files_do_in_little_memory(
    settings, payments, tmp_path, monkeypatch
):
    monkeypatch.setattr(feed, "BUDGET_BYTES", 100_000)
    monkeypatch.setattr(feed, "_POLL_RECORDS", 40)
    rng, chargebacks = random.Random(1), UsersTopic(settings, "chargebacks", 2)
    rows = [row(f"e{n}", 2 * n, card=rng.randrange(300)) for n in range(600)]
    delays = {n: rng.randrange(-401, 401, 2) for n in rng.sample(range(600), 60)}
    by_time = {2 * n + delay: row(f"e{n}", 2 * n + delay) for n, delay in delays.items()}
    verdicts = [by_time[each] for each in sorted(by_time)]
    chargebacks.send(*((rng.randrange(2), each) for each in verdicts))
    payments.send(*((rng.choice([0] * 9 + [1]), each) for each in rows), transactional=True)
    for name, content in ("p", rows), ("v", verdicts):
        (tmp_path / name).write_text("\n".join(map(json.dumps, content)))
    sources = (payments, f'path = "p"\n{PAYMENTS}'), (chargebacks, f'path = "v"\n{VERDICTS}')
    mapping = write_mapping(tmp_path, *sources)

    assert ingest(settings, mapping)[-1]["flags"] == len(verdicts)
    pitwcc(settings, "run", "--until-end", "--group-commit", 1_000)
    live = command("tail", "features", "--until-end", env=environment(settings)).rows
    assert live == command("features", "--mapping", mapping).rows
    assert not list(tail.dead_letters(settings, until_end=True))


@pytest.mark.parametrize("offsets_expire", [False, True])
def test_a_verdict_that_waits_for_its_event_outlasts_a_restart(
    settings, payments, tmp_path, monkeypatch, offsets_expire
):
    chargebacks = UsersTopic(settings, "chargebacks")
    chargebacks.send((0, row("e8", -1)), (0, row("e0", 0.5)))
    sent = send_rows(payments, 0, 9)
    mapping = write_mapping(tmp_path, (payments, PAYMENTS), (chargebacks, VERDICTS))
    publish = Publisher.publish

    def publish_and_fail(publisher, outputs, offsets):
        publish(publisher, outputs, offsets)
        if outputs:
            raise PitwccError("stopped")

    with monkeypatch.context() as patch, pytest.raises(PitwccError, match="stopped"):
        patch.setattr(pump, "BATCH_RECORDS", 4)
        patch.setattr(Publisher, "publish", publish_and_fail)
        ingest(settings, mapping)
    if offsets_expire:
        topics.expire_group(with_own_group(settings))
    ingest(settings, mapping)
    assert names(settings) == ["e0", "e0!", "e1", "e2", *sent[3:], "e8!"]


def test_kills_a_lost_reply_and_a_rival_leave_each_record_once(settings, payments, mapping):
    sent = []
    for boundary in "records-sent", "offset-sent", "after-publishing":
        sent += send_rows(payments, len(sent), len(sent) + 30)
        with Ingest(settings, "--mapping", mapping, traps={boundary: "SIGKILL"}) as killed:
            assert killed.wait(60) == -signal.SIGKILL, killed.said

    sent += send_rows(payments, len(sent), len(sent) + 30)
    with Ingest(settings, "--mapping", mapping, traps={"after-publishing": "lose"}) as first:
        first.until(lambda: len(first.logged("started")) == 2)
        first.arm("offset-sent", "SIGSTOP")
        payments.send((0, row("last", 999)))
        first.until(lambda: first.is_frozen)
        ingest(settings, mapping)
        first.thaw()
        assert first.wait(60) == 1
        assert "Another process has taken over" in first.said
    assert names(settings) == [*sent, "last"]


def test_it_runs_on_with_new_partitions_and_shows_its_state(settings, payments, mapping):
    with Ingest(settings, "--mapping", mapping, "--http-port", 0) as live:
        live.wait_for('"started"')
        payments.send((1, row("a", 1)), (2, None), (2, b"{"), transactional=True)
        live.until(lambda: live.metric("pitwcc_published_total") == 2)
        topics.add_partitions(settings, payments.name, 4)
        payments.send((3, row("b", 2)))
        live.until(lambda: live.metric('pitwcc_records_total{outcome="event"}') == 2, every=0.1)
        assert live.metric('pitwcc_records_total{outcome="tombstone"}') == 1
        assert live.metric('pitwcc_dead_letters_total{reason="undecodable"}') == 1
        live.until(lambda: live.metric(f'pitwcc_lag{{topic="{payments.name}"}}') == 0, every=0.1)
        assert live.get("/readyz") == live.get("/livez") == (200, "ok")
        assert live.stop() == 0
    assert names(settings) == ["a", "b"]


@pytest.mark.parametrize(("first_start", "taken"), [("end", ""), (START + timedelta(1), "b")])
def test_only_a_first_run_starts_where_it_is_told(settings, payments, mapping, first_start, taken):
    for name, day in ("a", 0), ("b", 1):
        payments.send((0, row(name, day)), timestamp=int(START.timestamp() + day * 86_400) * 1_000)
    ingest(settings, mapping, first_start=first_start)
    payments.send((1, row("c", 2)), timestamp=int(START.timestamp()) * 1_000)
    ingest(settings, mapping, first_start=first_start)
    assert names(settings) == [*taken, "c"]


def test_records_that_are_gone_stop_it_with_the_facts(settings, payments, mapping):
    send_rows(payments, 0, 3)
    ingest(settings, mapping)
    send_rows(payments, 3, 12)
    topics.delete_records(settings, payments.name, 3)
    with pytest.raises(Gap, match=f"offsets 1 to 2 of partition 0 of {payments.name}"):
        ingest(settings, mapping)
    assert len(names(settings)) == 3
    ingest(settings, mapping, accept_gap=True)
    assert names(settings)[3:] == [f"e{n}" for n in (4, 5, 7, 8, 9, 10, 11)]

    topics.recreate_events_topic(settings)
    with pytest.raises(Gap, match="has fed another topic"):
        ingest(settings, mapping)
    send_rows(payments, 12, 13)
    ingest(settings, mapping, accept_gap=True)
    topics.delete_topic(settings, payments.name)
    send_rows(UsersTopic(settings, "payments", 3), 0, 30)
    with pytest.raises(Gap, match="re-created"):
        ingest(settings, mapping)


@pytest.mark.parametrize("hashes", [False, True])
def test_a_dead_letter_is_taken_again_once_the_mapping_is_mended(
    settings, payments, tmp_path, hashes
):
    settings = changed(settings, thing_key=SecretStr("k" * 16))
    keys = PAYMENTS.replace(" }", ", hash = true }") if hashes else PAYMENTS
    bad = [row("b", 0, t="13/03/2024", card="secret"), row("c", 0, t="secret")]
    payments.send(*((2, it) for it in [row("a", 0), *bad]), key=b"secret", headers={"h": "secret"})
    mapping = write_mapping(tmp_path, (payments, keys))
    logs = ingest(settings, mapping)
    letters = list(tail.dead_letters(settings, until_end=True))
    assert [(it["topic"], it["partition"], it["offset"], it["field"]) for it in letters] == [
        (payments.name, 2, offset, "t") for offset in (1, 2)
    ]
    raw = [
        (it.key(), it.value(), it.headers())
        for it in messages(settings, settings.dead_letter_topic)
    ]
    assert ("secret" in repr([raw, logs])) != hashes
    assert not list(redrive(settings, (), (), dry_run=False))

    def results(dry_run=False):
        rows = remap(settings, settings.sources(mapping), (), (), dry_run)
        return [each["result"].partition(":")[0] for each in rows]

    assert results() == ["fails again"] * 2
    write_mapping(tmp_path, (payments, keys + '\ntime_format = "day-first"'))
    assert results(dry_run=True) == ["would be sent", "fails again"]
    assert results() == ["sent", "fails again"]
    assert results() == ["already redriven", "fails again"]
    assert names(settings) == ["a", "b"]


def test_a_long_run_of_failures_stops_it_and_writes_none_of_them(settings, payments, mapping):
    count = batch.LONGEST_RUN_OF_FAILURES
    good = [row("a", 0), b"{", row("b", 1)]
    payments.send(*((0, each) for each in [*good, *[{"id": 1}, None] * count, row("c", 2)]))
    with pytest.raises(PitwccError, match=rf"{count} records .* in a row .* field 't'"):
        ingest(settings, mapping)
    assert (names(settings), len(messages(settings, settings.dead_letter_topic))) == (["a", "b"], 1)
    assert ingest(settings, mapping, skip_bad_rows=True)[-1]["dead_letters"] == count
    assert names(settings) == ["a", "b", "c"]


def test_a_dry_run_prints_the_first_events_and_writes_nothing(settings, tmp_path):
    payments = UsersTopic(settings, "payments", 3)
    sent = send_rows(payments, 0, 30)
    args = ("ingest", "--mapping", write_mapping(tmp_path, (payments, PAYMENTS)), "--dry-run")
    done = command(*args, env=environment(settings))
    assert [each["event_id"] for each in done.rows] == sent[:10]
    assert done.rows[0]["things"] == [{"thing_id": "Card:c", "labels": ["Card"]}]
    cluster = Cluster(with_own_group(settings))
    assert not names(settings)
    assert not any(cluster.group_offsets(payments.name, range(3)).values())

    write_mapping(tmp_path, (payments, PAYMENTS.replace('"t"', '"when"')))
    failed = command(*args, env=environment(settings), check=False)
    assert failed.returncode == 1
    assert "field 'when': the time is missing" in failed.stderr
