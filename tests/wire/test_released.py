"""What any release wrote stays readable.

To change a schema, copy all three to schemas/released/N, for the next N, and put one record of
each kind in each wire format in tests/fixtures/wire/N. Never edit an earlier folder.
"""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from avro.compatibility import ReaderWriterCompatibilityChecker, SchemaCompatibilityType

from pitwcc.core.records import Event, Features, Flag, Link, Thing
from pitwcc.shipped import SCHEMAS
from tests.support.sample_avro import (
    EVENT,
    FEATURES,
    FLAG,
    WITH_HISTORY,
    apache,
    codec_for,
    schema,
    single_object_prefix,
)

FIXTURES = Path(__file__).parents[1] / "fixtures" / "wire"
RELEASES = sorted((SCHEMAS / "released").iterdir(), key=lambda folder: int(folder.name))
NAMES = ("event", "flag", "features")
WRITTEN = {"1": {"event": EVENT, "flag": FLAG, "features": FEATURES}}
WRITTEN["2"] = WRITTEN["1"] | {"features": WITH_HISTORY}

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def released(release, name):
    return json.loads((release / f"{name}.avsc").read_text())


def without_docs(node):
    if isinstance(node, dict):
        return {key: without_docs(value) for key, value in node.items() if key != "doc"}
    return [without_docs(each) for each in node] if isinstance(node, list) else node


def kept_records(release, wire_format, registry):
    """The fixtures' registry gave the ids 1, 2 and 3."""
    for name in NAMES:
        registry.add(name, released(release, name))
    for kept in json.loads((FIXTURES / release.name / f"{wire_format}.json").read_text()):
        headers = [(key, bytes.fromhex(value)) for key, value in kept["headers"].items()]
        yield kept["record"], bytes.fromhex(kept["value"]), headers


@pytest.mark.parametrize("name", NAMES)
def test_todays_schema_has_a_kept_copy(name):
    assert without_docs(schema(name)) == without_docs(released(RELEASES[-1], name)), __doc__


@each_release
def test_a_released_schema_is_the_one_that_wrote_its_fixtures(release, registry):
    for name, value, _ in kept_records(release, "single-object", registry):
        assert value[:10] == single_object_prefix(released(release, name)), __doc__


@each_release
@pytest.mark.parametrize("name", NAMES)
def test_old_and_new_schemas_read_each_other(release, name):
    old, new = apache(released(release, name)), apache(schema(name))
    for reader, writer in ((new, old), (old, new)):
        result = ReaderWriterCompatibilityChecker().get_compatibility(reader, writer)
        assert result.compatibility is SchemaCompatibilityType.compatible, result.messages


@each_release
def test_released_records_are_read(release, wire_format, registry):
    codec, seen = codec_for(wire_format, registry), set()
    for name, value, headers in kept_records(release, wire_format, registry):
        decode = codec.decode_features if name == "features" else codec.decode_record
        assert repr(decode(value, headers)) == repr(WRITTEN[release.name][name])
        seen.add(name)
    assert seen == set(NAMES)


@each_release
def test_features_are_written_in_the_first_schema_unless_history_is_on(
    release, wire_format, registry
):
    kept = [
        (value, tuple(headers))
        for _, value, headers in kept_records(release, wire_format, registry)
    ]
    written = WRITTEN[release.name]["features"]
    assert tuple(codec_for(wire_format, registry).encode_features(written)) in kept


def test_an_empty_history_is_not_the_same_as_none(codec):
    on, off = (codec.encode_features(each) for each in (replace(FEATURES, history={}), FEATURES))
    assert "history" in codec.decode_features(*on).as_dict()
    assert "history" not in codec.decode_features(*off).as_dict()
    assert codec.decode_features(*off).history == {}


def test_the_schemas_mirror_the_record_classes():
    event = schema("event")
    items = {field["name"]: field["type"] for field in event["fields"]}
    for kind, described in [
        (Event, event),
        (Thing, items["things"]["items"]),
        (Link, items["links"]["items"]),
        (Flag, schema("flag")),
        (Features, schema("features")),
    ]:
        assert described["name"] == kind.__name__
        assert tuple(field["name"] for field in described["fields"]) == kind.__slots__
        assert all(field["doc"] for field in described["fields"])
