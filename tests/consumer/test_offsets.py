"""Starts at which the group, the graph and the topic disagree."""

import pytest

from pitwcc.consumer.recovery.positions import Gap
from pitwcc.errors import UsageError
from pitwcc.kafka.outputs import REPLAY, text_headers
from pitwcc.tools.init import initialise
from pitwcc.tools.replay import replay
from pitwcc.tools.status import status
from tests.support.command import pitwcc
from tests.support.consumers import Consumer
from tests.support.seeded_log import (
    RECORDS,
    assert_undisturbed,
    consume,
    empty_the_graph,
    eventually,
    in_background,
    joined,
    outputs,
    sizes,
)
from tests.support.servers import consumer_groups
from tests.support.streams import event
from tests.support.topics import (
    changed,
    delete_records,
    expire_group,
    messages,
    move_group,
    published,
    recreate_events_topic,
    send,
)


def test_a_rewind_with_kafkas_own_tool_publishes_again_unmarked(settings):
    consume(settings, 0, 60)
    consumer_groups(
        settings.bootstrap_servers,
        *("--group", settings.group_id, "--topic", settings.events_topic),
        *("--reset-offsets", "--to-offset", "20", "--execute"),
    )
    consume(settings, 60, 90)
    assert published(settings) == joined(outputs(0, 60), outputs(20))
    assert not any(REPLAY in text_headers(x) for x in messages(settings, settings.features_topic))


def test_records_that_an_operator_skips_are_applied_and_not_published(settings):
    consume(settings, 0, 30)
    move_group(settings, 60)
    consume(settings, 30, 90)
    assert published(settings) == joined(outputs(0, 30), outputs(60))


def test_an_empty_graph_catches_up_without_publishing_again(settings):
    consume(settings, 0, 60)
    empty_the_graph(settings)
    consume(settings, 60, 90)
    assert_undisturbed(settings)


def test_a_catch_up_that_would_miss_a_backfill_goes_on_once_that_is_repeated(settings, tmp_path):
    (file := tmp_path / "old.csv").write_text("id,at,card\nold,2023-01-01,1\n")
    backfill = ("backfill", file, "--id", "id", "--time", "at", "--thing", "Card=card")
    pitwcc(settings, *backfill)
    send(settings, [event("a", 0, "Card:1")])
    consume(settings)
    empty_the_graph(settings)
    send(settings, [event("b", 1, "Card:1")])
    with pytest.raises(Gap, match=r"lacks: backfill \w+ of 1 records"):
        consume(settings)
    pitwcc(settings, *backfill)
    consume(settings)
    assert sizes(settings) == [(0, "a", 2), (1, "b", 3)]


def test_deleted_records_stop_the_consumer_with_the_facts_and_the_way_out(settings):
    send(settings, [event("a", 0, "x")])
    consume(settings)
    send(settings, [event(name, 1, "x") for name in "bcd"])
    delete_records(settings, settings.events_topic, 3)
    refused = pitwcc(settings, "run", check=False)
    (line,) = refused.stderr.splitlines()
    assert refused.returncode == 1
    assert "offsets 1 to 2 were deleted" in line and "--accept-gap" in line
    assert "offsets 1 to 2 were deleted" in status(settings)["problem"]
    pitwcc(settings, "run", "--until-end", "--accept-gap")
    assert sizes(settings) == [(0, "a", 1), (3, "d", 2)]


def test_a_rewind_past_retention_needs_consent_only_for_a_dead_letters_bytes(settings):
    send(settings, [event("a", 0), event("a", 1), event("b", 2)])
    consume(settings)
    delete_records(settings, settings.events_topic)
    move_group(settings, 2)
    consume(settings)
    move_group(settings, 0)
    with pytest.raises(Gap, match="dead letter for offset 1 is due"):
        consume(settings)
    consume(settings, accept_gap=True)
    assert [offset for offset, _ in published(settings)[0]] == [0, 2, 2, 0, 2]
    _, again = messages(settings, settings.dead_letter_topic)
    assert (again.value(), text_headers(again)["pitwcc.truncated"]) == (None, "unknown")


def test_a_recreated_topic_needs_consent_and_is_then_read_from_its_start(settings):
    send(settings, [event("a", 0, "x"), event("b", 1, "x")])
    consume(settings)
    recreate_events_topic(settings)
    send(settings, [event("c", 2, "x"), event("b", 1, "x"), event("d", 3, "x")])
    with pytest.raises(Gap, match=r"was re-created.*--accept-gap"):
        consume(settings)
    consume(settings, accept_gap=True)
    move_group(settings, 0)  # The old topic's offsets must not be taken for the new one's.
    consume(settings)
    assert sizes(settings) == [(0, "a", 1), (1, "b", 2), *[(0, "c", 3), (2, "d", 4)] * 2]


def test_a_graph_from_before_a_topic_was_recreated_does_not_publish_again(settings):
    send(settings, [event("a", 0, "x")])
    consume(settings)
    recreate_events_topic(settings)
    send(settings, [event("b", 1, "x"), event("c", 2, "x")])
    move_group(settings, 1)  # as a graph that was since lost left it
    consume(settings, accept_gap=True)
    assert sizes(settings) == [(0, "a", 1), (1, "c", 3)]


def test_a_topic_recreated_under_a_running_consumer_stops_it(settings):
    send(settings, RECORDS[:30])
    # The consent given at the start does not cover this.
    with Consumer(settings, "--accept-gap", traps={"after-publishing": "SIGSTOP"}) as consumer:
        consumer.until(lambda: consumer.is_frozen)
        recreate_events_topic(settings)
        consumer.thaw()
        assert consumer.wait(60) == 1
        assert "was re-created" in consumer.said.splitlines()[-1]
    assert_undisturbed(settings, 30)


@pytest.mark.parametrize("graph_is_lost", [False, True])
def test_expired_offsets_neither_republish_nor_skip(settings, graph_is_lost):
    last_dead_letter = outputs(0, 60)[1][-1][0]
    consume(settings, 0, last_dead_letter + 1)
    expire_group(settings)
    if graph_is_lost:
        empty_the_graph(settings)
    consume(settings, last_dead_letter + 1, 90)
    assert_undisturbed(settings)


def test_after_expiry_replays_are_not_taken_for_the_last_output(settings):
    consume(settings, 0, 60)
    for _ in range(3):  # more than one window of the search
        replay(settings, 0, 50, None, dry_run=False)
    expire_group(settings)
    consume(settings, 60, 90)
    assert published(settings)[0] == joined(outputs(0, 60), *[outputs(0, 51)] * 3, outputs(60))[0]


def test_after_expiry_what_was_applied_and_never_published_is_published(settings):
    consume(settings, 0, 30)
    send(settings, RECORDS[30:])
    with Consumer(settings, traps={"records-sent": "SIGKILL"}) as consumer:
        consumer.wait(60)
    expire_group(settings)
    consume(settings)
    assert_undisturbed(settings)


def test_expired_offsets_with_the_outputs_deleted_too_need_consent(settings):
    consume(settings, 0, 60)
    expire_group(settings)
    delete_records(settings, settings.features_topic)
    with pytest.raises(Gap, match="what was published cannot be known"):
        consume(settings, 60, 90)
    consume(settings, accept_gap=True)
    assert published(settings) == (outputs(60)[0], outputs()[1])


def test_an_idle_consumer_commits_its_offset_again_before_it_can_expire(settings, monkeypatch):
    monkeypatch.setattr("pitwcc.consumer.publish.RECOMMIT_SECONDS", 0)
    monkeypatch.setattr("pitwcc.consumer.consume.CHECK_SECONDS", 0.2)
    send(settings, RECORDS[:30])
    with in_background(settings):
        eventually(lambda: status(settings)["published"] == 30)
        expire_group(settings)
        eventually(lambda: status(settings)["published"] == 30)


def test_several_partitions_are_refused_and_a_graph_keeps_to_its_own(settings):
    settings = changed(settings, events_topic=f"{settings.group_id}.wide")
    initialise(settings, partitions=2)
    with pytest.raises(UsageError, match=r"has 2 partitions.*PITWCC_PARTITION"):
        consume(settings)
    consume(changed(settings, partition=1), 0, 30)
    epoch = status(changed(settings, partition=1))["epoch"]
    with pytest.raises(UsageError, match="built from partition 1"):
        consume(changed(settings, partition=0))
    assert status(changed(settings, partition=1))["epoch"] == epoch
