import gzip
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import pytest

from pitwcc.core.records import Event, Link
from pitwcc.errors import BadRecord, Reason, UsageError
from pitwcc.settings import Settings
from pitwcc.wire.codec import open_codec
from tests.support.sample_avro import (
    ATTRIBUTES,
    EVENT,
    FEATURES,
    FLAG,
    FORMATS,
    MICROS,
    SMALL,
    SMALL_FIELDS,
    TIME,
    body,
    codec_for,
    event_schema,
    refusal,
    schema,
    single_object_prefix,
)


@pytest.mark.parametrize("record", [EVENT, FLAG, SMALL, Event("alone", TIME)])
def test_a_record_comes_back_as_it_was_sent(codec, record):
    assert codec.decode_record(*codec.encode_record(record)) == record


def test_attributes_keep_their_exact_types(codec):
    event = codec.decode_record(*codec.encode_record(EVENT))
    features = codec.decode_features(*codec.encode_features(FEATURES))
    assert features == FEATURES
    assert repr(event.attributes) == repr(features.attributes) == repr(ATTRIBUTES)


def test_times_come_back_in_utc(codec):
    elsewhere = TIME.astimezone(timezone(timedelta(hours=5, minutes=30)))
    decoded = codec.decode_record(*codec.encode_record(replace(FLAG, timestamp=elsewhere)))
    assert decoded.timestamp == TIME
    assert decoded.timestamp.tzinfo is UTC


def test_single_object_bytes_are_those_of_apache_avro():
    theirs = single_object_prefix(schema("event")) + body(schema("event"), SMALL_FIELDS)
    assert codec_for("single-object").encode_record(SMALL) == (theirs, ())


def test_a_header_marks_a_bare_flag():
    codec = codec_for("bare")
    value = body(schema("flag"), {"event_id": "pay-1", "flagged": True, "timestamp": MICROS})
    assert codec.decode_record(value, [("other", None), ("pitwcc.type", b"flag")]) == FLAG
    assert ("pitwcc.type", b"flag") in codec.encode_record(FLAG).headers
    assert refusal(codec, value).reason is Reason.UNDECODABLE
    assert refusal(codec, value, [("pitwcc.type", b"Flagged")]).reason is Reason.WRONG_FORMAT
    assert refusal(codec, value, [("pitwcc.schema", b"00")]).reason is Reason.UNKNOWN_SCHEMA


def test_bare_values_need_no_header():
    codec = codec_for("bare")
    assert codec.decode_record(codec.encode_record(EVENT).value, None) == EVENT
    assert codec.decode_features(codec.encode_features(FEATURES).value, None) == FEATURES


@pytest.mark.parametrize(("value", "word"), [(None, "tombstone"), (b"", "empty")])
def test_a_record_without_a_value_is_refused(codec, value, word):
    fault = refusal(codec, value)
    assert fault.reason is Reason.EMPTY_RECORD
    assert word in fault.detail


def test_the_size_limit_is_inclusive_in_both_directions(codec, wire_format, registry):
    value, headers = codec.encode_record(EVENT)
    exact = codec_for(wire_format, registry, max_record_bytes=len(value))
    assert exact.decode_record(*exact.encode_record(EVENT)) == EVENT
    tight = codec_for(wire_format, registry, max_record_bytes=len(value) - 1)
    assert refusal(tight, value, headers).reason is Reason.RECORD_TOO_LARGE
    with pytest.raises(BadRecord, match="PITWCC_MAX_RECORD_BYTES"):
        tight.encode_record(EVENT)


def test_every_cut_and_any_extra_byte_is_refused(codec):
    value, headers = codec.encode_record(EVENT)
    reasons = {refusal(codec, value[:end], headers).reason for end in range(10, len(value))}
    assert reasons == {Reason.UNDECODABLE}
    assert "left over" in refusal(codec, value + b"\0", headers).detail


def test_a_record_on_the_wrong_topic_is_refused(codec):
    assert "feature record" in refusal(codec, *codec.encode_features(FEATURES)).detail
    with pytest.raises(BadRecord, match="check the topic"):
        codec.decode_features(*codec.encode_record(EVENT))


@pytest.mark.parametrize(("ours", "theirs"), [(a, b) for a in FORMATS for b in FORMATS if a != b])
def test_another_wire_format_is_named(registry, ours, theirs):
    fault = refusal(codec_for(ours, registry), *codec_for(theirs, registry).encode_record(EVENT))
    assert fault.reason is Reason.WRONG_FORMAT
    assert f"seems to be {theirs}" in fault.detail


@pytest.mark.parametrize(
    ("value", "headers", "name"),
    [
        (b' {"event_id": "e"}', None, "JSON"),
        (b"Obj\x01\x04\x14avro.codec", None, "container"),
        (b"\x03\x00" + bytes(range(40)), None, "Glue"),
        (bytes(8) + b"\x07\x02e", None, "Apicurio"),
        (b"\x02e\xff", [("apicurio.value.globalId", bytes(8))], "Apicurio"),
        (gzip.compress(b"anything", mtime=0), None, "gzip"),
        (b"e1,2024-03-01,card\n", None, "text"),
    ],
)
def test_a_foreign_format_is_named(codec, value, headers, name):
    fault = refusal(codec, value, headers)
    assert fault.reason is Reason.WRONG_FORMAT
    assert name in fault.detail


def test_confluent_bytes_that_happen_to_be_a_valid_bare_event_are_refused():
    assert refusal(codec_for("bare"), bytes(5)).reason is Reason.WRONG_FORMAT


def test_an_unknown_fingerprint_is_named():
    prefix = single_object_prefix(event_schema())
    fault = refusal(codec_for("single-object"), prefix + body(event_schema(), SMALL_FIELDS))
    assert fault.reason is Reason.UNKNOWN_SCHEMA
    assert prefix[2:].hex() in fault.detail


@pytest.mark.parametrize(
    "record",
    [
        replace(SMALL, timestamp=datetime.fromisoformat("2024-03-01")),
        replace(SMALL, event_id=7),
        replace(SMALL, event_id="\ud800"),
        replace(SMALL, things=["t"]),
        replace(SMALL, attributes={"wei": 2**63}),
        replace(SMALL, attributes={"list": [1]}),
        replace(SMALL, links=[Link("PAYS", "t", "t", "12")]),
        replace(FLAG, flagged="false"),
    ],
)
def test_a_record_that_would_change_on_the_way_is_not_encoded(record):
    with pytest.raises(BadRecord) as caught:
        codec_for("single-object").encode_record(record)
    assert caught.value.reason is Reason.INVALID_RECORD


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"wire_format": "confluent"}, "Set PITWCC_REGISTRY_URL"),
        ({"registry_url": "http://127.0.0.1"}, "PITWCC_WIRE_FORMAT=confluent"),
        ({"writer_schema": "event.avsc"}, "PITWCC_WIRE_FORMAT=bare"),
        ({"wire_format": "bare", "schema_folder": "."}, "PITWCC_WIRE_FORMAT=single-object"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(settings, remedy):
    with pytest.raises(UsageError, match=remedy):
        open_codec(Settings(**settings))


def test_a_missing_extra_is_named(monkeypatch, registry):
    for module in ("pitwcc.wire.confluent", "pitwcc.wire.registry"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setitem(sys.modules, "confluent_kafka.schema_registry", None)
    with pytest.raises(UsageError, match="'registry' extra"):
        codec_for("confluent", registry)
