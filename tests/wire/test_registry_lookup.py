"""Replicas that lag, floods of unknown ids, subject strategies and contexts."""

from functools import partial

import pytest

from pitwcc.errors import Reason
from pitwcc.wire import confluent
from pitwcc.wire.unknown_ids import Patience
from tests.support.sample_avro import (
    FEATURES,
    SMALL,
    SMALL_FIELDS,
    array,
    body,
    codec_for,
    event_schema,
    id_prefix,
    record,
    refusal,
)

FIRST = id_prefix(1) + body(event_schema(), SMALL_FIELDS)
BY_TOPIC, BY_BOTH, BY_RECORD = "pitwcc.events-value", "pitwcc.events-pitwcc.Event", "pitwcc.Event"


class Clock:
    now = 0

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(Patience, "PAUSES", (1, 1, 1))
    monkeypatch.setattr(confluent, "Patience", partial(Patience, clock, clock.sleep))
    return clock


@pytest.fixture
def codec(registry, clock):
    return codec_for("confluent", registry)


@pytest.mark.parametrize("lag", [1, 2, 15])
def test_a_replica_that_lags_is_asked_again(codec, registry, lag):
    registry.add("theirs", event_schema())
    registry.lag = lag
    assert codec.decode_record(FIRST, None) == SMALL


def test_a_reference_that_comes_late_is_waited_for(registry, monkeypatch):
    thing = record("shop.Thing", thing_id="string", labels=array("string"))
    reference = {"name": "shop.Thing", "subject": "thing", "version": 1}
    registry.add(BY_TOPIC, event_schema(things=array("Thing")), [reference])
    patience = Patience(pause=lambda _: registry.add("thing", thing))
    monkeypatch.setattr(confluent, "Patience", lambda: patience)
    assert codec_for("confluent", registry).decode_record(FIRST, None) == SMALL


def test_a_flood_of_one_id_is_waited_for_once_and_soon_asked_about_again(codec, registry, clock):
    for _ in range(3):
        assert refusal(codec, FIRST).reason is Reason.UNKNOWN_SCHEMA
    registry.requests.clear()
    for _ in range(500):
        assert refusal(codec, FIRST).reason is Reason.UNKNOWN_SCHEMA
    assert (clock.now, registry.requests) == (3, [])
    registry.add("theirs", event_schema())
    clock.sleep(1)
    assert codec.decode_record(FIRST, None) == SMALL


def test_junk_ids_cost_little_and_hide_no_good_one(codec, registry, clock):
    for junk in range(100, 150):
        refusal(codec, id_prefix(junk))
    registry.requests.clear()
    for junk in range(150, 160):
        refusal(codec, id_prefix(junk))
    assert (clock.now, len(registry.requests)) == (9, 20)
    registry.add("theirs", event_schema())
    assert codec.decode_record(FIRST, None) == SMALL

    clock.sleep(30)
    late = id_prefix(registry.add("theirs", event_schema("other"))) + FIRST[5:]
    registry.lag = 10
    assert codec.decode_record(late, None) == SMALL


@pytest.mark.parametrize("falls_back", [True, False])
@pytest.mark.parametrize("subject", [BY_TOPIC, "pitwcc.events-shop.Event", "shop.Event", "other"])
def test_any_subject_in_the_default_context_is_read(codec, registry, subject, falls_back):
    registry.falls_back = falls_back
    registry.add(subject, event_schema())
    registry.add(f":.test:{BY_RECORD}", event_schema("pitwcc", more="int"))
    assert codec.decode_record(FIRST, None) == SMALL


def test_no_rights_are_needed_to_a_subject_that_is_only_a_guess(codec, registry):
    registry.add("shop.Event", event_schema())
    registry.forbidden = {BY_TOPIC, BY_BOTH}
    assert codec.decode_record(FIRST, None) == SMALL


@pytest.mark.parametrize("names_subjects", [True, False])
@pytest.mark.parametrize("subject", [BY_TOPIC, BY_BOTH, BY_RECORD])
def test_an_id_from_another_context_gets_that_contexts_schema(
    codec, registry, subject, names_subjects
):
    registry.names_subjects = names_subjects
    assert registry.add("orders-value", record("Order", total="long")) == 1
    assert registry.add(f":.eu:{subject}", event_schema("pitwcc")) == 1
    assert codec.decode_record(FIRST, None) == SMALL


def test_the_topics_subject_beats_another_topics_event(codec, registry):
    registry.add("logins-value", event_schema(more="int"))
    registry.add(f":.eu:{BY_TOPIC}", event_schema())
    assert codec.decode_record(FIRST, None) == SMALL


def test_between_two_matches_the_default_context_wins(codec, registry):
    registry.add("pitwcc.events-shop.Event", event_schema())
    registry.add(f":.eu:{BY_TOPIC}", event_schema(more="int"))
    assert codec.decode_record(FIRST, None) == SMALL


def test_references_stay_in_their_parents_context(codec, registry):
    reference = {"name": "shop.Thing", "subject": "thing", "version": 1}
    registry.add(f":.eu:{BY_TOPIC}", event_schema(things=array("Thing")), [reference])
    registry.add(":.eu:thing", record("shop.Thing", thing_id="string", labels=array("string")))
    registry.add("thing", record("shop.Thing", serial="long"))
    assert codec.decode_record(FIRST, None) == SMALL


def test_one_id_may_mean_an_event_on_one_topic_and_features_on_the_other(codec, registry):
    registry.add(f":.eu:{BY_TOPIC}", event_schema())
    features = codec.encode_features(FEATURES)
    assert features.value.startswith(id_prefix(1))
    assert codec.decode_features(*features) == FEATURES
    assert codec.decode_record(FIRST, None) == SMALL
