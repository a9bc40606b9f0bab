"""A rebuild decodes old records as they were decoded then."""

import json
from dataclasses import replace

import pytest

from pitwcc.errors import PitwccError, Reason
from pitwcc.settings import Settings
from pitwcc.wire.codec import codec_from
from tests.support.sample_avro import (
    SMALL,
    SMALL_FIELDS,
    body,
    codec_for,
    event_schema,
    refusal,
    single_object_prefix,
)


def test_it_outlives_the_files_the_format_and_the_limit(knowing, registry, tmp_path):
    writer = event_schema(links=None, note="string")
    codec, prefix = knowing(writer)
    stored = json.dumps(codec.description())
    assert str(tmp_path) not in stored and registry.url not in stored
    (tmp_path / "theirs.avsc").unlink(missing_ok=True)
    fields = SMALL_FIELDS | {"event_id": "old", "note": "x" * 1_000_001}
    del fields["links"]
    today = Settings(schema_folder=tmp_path, registry_url=registry.url, max_record_bytes=10)
    then = codec_from(json.loads(stored), today)
    assert then.decode_record(prefix + body(writer, fields), None) == replace(SMALL, event_id="old")
    assert then.description() == json.loads(stored)


def test_a_schema_added_later_stays_unknown(tmp_path):
    writer = event_schema()
    (tmp_path / "theirs.avsc").write_text(json.dumps(writer))
    then = codec_from(codec_for("single-object").description(), Settings(schema_folder=tmp_path))
    value = single_object_prefix(writer) + body(writer, SMALL_FIELDS)
    assert refusal(then, value).reason is Reason.UNKNOWN_SCHEMA


def test_its_form_lasts(tmp_path):
    text = (
        '{"fields":[{"name":"event_id","type":"string"},{"name":"flagged","type":"boolean"},'
        '{"name":"timestamp","type":"long"}],"name":"Flag","type":"record"}'
    )
    (tmp_path / "a.avsc").write_text(text)
    (tmp_path / "b.avsc").write_text(json.dumps(dict(reversed(json.loads(text).items())), indent=2))
    described = codec_for("single-object", schema_folder=tmp_path).description()
    assert described == {"wire_format": "single-object", "schemas": [text]}
    assert codec_for("bare").description() == {"wire_format": "bare", "schemas": []}


def test_old_confluent_records_need_a_registry_which_any_format_may_name(registry):
    described = codec_for("confluent", registry).description()
    with pytest.raises(PitwccError, match="Set PITWCC_REGISTRY_URL"):
        codec_from(described, Settings())
    codec_for("bare", registry_url=registry.url).check()
    assert registry.requests == []
