"""The same bytes give the same records in a container file and on a topic."""

import io
import json

import fastavro
import pytest

from pitwcc.errors import PitwccError
from pitwcc.wire.decoding import Reader
from tests.support.sample_files import at, read_path
from tests.support.written_files import avro, record

UUID = {"type": "string", "logicalType": "uuid"}
MICROS = 1_709_287_200_123_456


def logical(name):
    return {"type": "long", "logicalType": name}


def array(items):
    return {"type": "array", "items": items}


def event(**changes):
    """A schema and a value, from a type and a value for each field."""
    fields = {
        "event_id": ("string", "e1"),
        "timestamp": (logical("timestamp-micros"), MICROS),
        "things": (array(record("Thing", thing_id="string")), [{"thing_id": "a"}]),
    } | changes
    schema = record("Event", **{name: kind for name, (kind, _) in fields.items()})
    return schema, {name: value for name, (_, value) in fields.items()}


def attribute(kind, value):
    return event(attributes=({"type": "map", "values": kind}, {"a": value}))


FLAG = record(
    "Flag", event_id=UUID, flagged="boolean", timestamp=logical("timestamp-millis"), by="int"
)
CASES = {
    "uuid": event(event_id=(UUID, "3F2B8C1E-0A4D-4E6F-9B1A-5C7D9E0F1A2B")),
    "uuid with no hyphens": event(event_id=(UUID, "3f2b8c1e0a4d4e6f9b1a5c7d9e0f1a2b")),
    "no uuid": event(things=(array(record("Thing", thing_id=UUID)), [{"thing_id": "a"}])),
    "bytes": event(event_id=("bytes", "Zoë".encode())),
    "millis": event(timestamp=(logical("timestamp-millis"), MICROS // 1000)),
    "nanos": event(timestamp=(logical("timestamp-nanos"), MICROS * 1000 + 999)),
    "local": event(timestamp=(logical("local-timestamp-micros"), MICROS)),
    "plain long": event(timestamp=("long", MICROS)),
    "nulls": event(
        attributes=(["null", {"type": "map", "values": "long"}], None), links=("null", None)
    ),
    "date attribute": attribute({"type": "int", "logicalType": "date"}, 19_000),
    "time attribute": attribute(logical("timestamp-millis"), 2**62),
    "bytes attribute": attribute("bytes", b"x"),
    "float attribute": attribute("float", 2.0**30),
    "flag with another field": (
        FLAG,
        {"event_id": "AB" * 16, "flagged": True, "timestamp": MICROS // 1000, "by": 7},
    ),
}
CASES["union"] = ([FLAG, CASES["bytes"][0]], CASES["bytes"][1])


@pytest.fixture
def read(tmp_path):
    def read(schema, value):
        (path := tmp_path / "records").write_bytes(avro(schema, [value]))
        return read_path(path, None)

    return read


@pytest.mark.parametrize("case", CASES)
def test_a_container_gives_the_records_of_a_topic(read, case):
    schema, value = CASES[case]
    fastavro.schemaless_writer(body := io.BytesIO(), schema, value)
    on_topic = Reader(json.loads(json.dumps(schema))).read(body.getvalue())
    assert repr(read(schema, value)) == repr([on_topic])


def test_a_long_with_no_unit_is_read_by_its_size_with_a_remark(read, capsys):
    (found,) = read(*event(timestamp=("long", 1_709_287_200_000)))
    assert found.timestamp == at(2024, 3, 1, 10)
    assert "a topic would read it as microseconds" in capsys.readouterr().err


def test_a_file_also_takes_the_shape_under_a_schema_that_a_topic_refuses(read):
    (found,) = read(*event(event_id=("long", 7), timestamp=("string", "2024-03-01")))
    assert (found.event_id, found.timestamp) == ("7", at(2024, 3, 1))


@pytest.mark.parametrize(
    "change",
    [
        {"timestamp": (logical("timestamp-millis"), 4111 * 10**11)},
        {"event_id": ("bytes", b"4111\xff")},
        {
            "event_id": (
                {"type": "fixed", "name": "Id", "size": 16, "logicalType": "uuid"},
                b"4111" * 4,
            )
        },
    ],
)
def test_what_a_topic_refuses_is_a_bad_row_that_quotes_no_value(read, change):
    with pytest.raises(PitwccError, match=f"record 1, column '{next(iter(change))}'") as refusal:
        read(*event(**change))
    assert "4111" not in str(refusal.value).partition("record 1")[2]
