"""Things that happen between two steps of ingest."""

import random

import pytest

from pitwcc.errors import Outage
from pitwcc.ingest import attempts, bookmarks, merge
from pitwcc.ingest.bookmarks import last_committed, with_own_group
from pitwcc.ingest.feed import Feed
from pitwcc.ingest.pump import Pump
from pitwcc.kafka.cluster import Cluster
from tests.ingest.test_merge import Record, merged
from tests.support import topics
from tests.support.ingesting import (
    PAYMENTS,
    VERDICTS,
    UsersTopic,
    ingest,
    names,
    row,
    write_mapping,
)


def once_before(monkeypatch, owner, name, happen):
    original = getattr(owner, name)

    def late(*arguments):
        monkeypatch.setattr(owner, name, original)
        happen()
        return original(*arguments)

    monkeypatch.setattr(owner, name, late)


def test_a_verdict_waits_for_an_event_in_a_partition_that_has_just_appeared(
    settings, tmp_path, monkeypatch
):
    payments, verdicts = UsersTopic(settings, "payments"), UsersTopic(settings, "verdicts")

    def appear():
        topics.add_partitions(settings, payments.name, 2)
        payments.send((1, row("a", 0)))
        verdicts.send((0, row("a", 1)))

    once_before(monkeypatch, Feed, "look_at_ends", appear)
    ingest(settings, write_mapping(tmp_path, (payments, PAYMENTS), (verdicts, VERDICTS)))
    assert names(settings) == ["a", "a!"]


def test_a_predecessor_that_the_group_still_shows_is_no_rival(settings, tmp_path, monkeypatch):
    payments = UsersTopic(settings, "payments")
    mapping = write_mapping(tmp_path, (payments, PAYMENTS))
    ingest(settings, mapping)
    cluster = Cluster(with_own_group(settings))
    while not all((stale := last_committed(cluster, [(payments.name, 0)])).values()):
        pass

    def fail():
        raise Outage("kafka", "gone for a moment")

    monkeypatch.setattr(attempts, "last_committed", lambda *_: stale)
    once_before(monkeypatch, Pump, "run", fail)
    payments.send((0, row("a", 0)))
    ingest(settings, mapping)
    assert names(settings) == ["a"]


def test_expired_offsets_repeat_nothing_that_went_ahead_of_a_verdict(settings, tmp_path):
    payments, verdicts = UsersTopic(settings, "payments"), UsersTopic(settings, "verdicts")
    mapping = write_mapping(tmp_path, (payments, PAYMENTS), (verdicts, VERDICTS))
    payments.send((0, row("a", 1)), (0, row("b", 9)))
    verdicts.send(*((0, each) for each in [row("b", 0), None, b"{", row("a", 2)]))
    ingest(settings, mapping)
    topics.expire_group(with_own_group(settings))
    ingest(settings, mapping)
    assert names(settings) == ["a", "a!", "b", "b!"]
    assert len(topics.messages(settings, settings.dead_letter_topic)) == 1


@pytest.mark.parametrize(("most", "expected"), [(3, (10, (4, 6, 7))), (2, (7, (4, 6)))])
def test_what_a_bookmark_cannot_list_is_read_again(monkeypatch, most, expected):
    monkeypatch.setattr(bookmarks, "MOST_PARKED", most)
    last = bookmarks._Written(is_current=True, offset=9, go_on_from=4, topic_id="")
    assert bookmarks._progress(last, done={5, 8, 9}) == expected


def test_only_a_verdict_that_blocks_its_own_event_goes_before_it(monkeypatch):
    monkeypatch.setattr(merge, "MOST_PARKED", 0)
    partitions = [[Record(1, "b!")], [Record(2, "a!"), Record(3, "a"), Record(4, "b")]]
    assert merged(partitions, random.Random(1))[0] == ["a!", "a", "b", "b!"]
