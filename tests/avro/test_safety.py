import pytest
from fastavro import parse_schema

from pitwcc.avro.safety import check_writer_schema
from pitwcc.errors import BadRecord, Reason
from tests.support.sample_avro import array, record, schema


def doubling(levels):
    """Each record holds the one before it twice, so the last has 2**levels values."""
    inner = record("R0")
    for n in range(1, levels):
        inner = record(f"R{n}", a=inner, b=f"R{n - 1}")
    return inner


def chain(length):
    """Deep by reference, though its JSON is flat."""
    links = {f"f{n}": record(f"R{n}", x=f"R{n - 1}" if n else "int") for n in range(length)}
    return record("Chain", **links)


def nested(depth):
    inner = "int"
    for _ in range(depth):
        inner = array(inner)
    return inner


PADDED = record("Padded", paid="boolean", **{f"free{n}": "null" for n in range(100)})


@pytest.mark.parametrize(
    ("writer", "words"),
    [
        (record("Node", next=["null", "Node"]), "recursive"),
        (record("a.Node", next=array(record("Inner", back={"type": "Node"}))), "recursive"),
        (
            record("Node", next={"type": "map", "values": "x.Node"}) | {"namespace": "x"},
            "recursive",
        ),
        (array("null"), "no bytes"),
        (array({"type": "null"}), "no bytes"),
        (array(record("Empty")), "no bytes"),
        (array({"type": "fixed", "name": "Nothing", "size": 0}), "no bytes"),
        (record("R", a=record("Empty", x="null"), b=["null", array("Empty")]), "no bytes"),
        (array(PADDED), "almost none"),
        (array(["int", PADDED]), "almost none"),
        ({"type": "map", "values": PADDED}, "almost none"),
        (doubling(30), "expands"),
        (chain(100), "nested"),
        (nested(5_000), "nested"),
        (record("R", a=record("S", x="int"), b=record("S")), "twice"),
        (record("R", a=record("int"), b=array("int")), "built-in"),
        (record("R", a="Absent"), "without defining"),
        ({"type": "record", "name": "R", "fields": 7}, "not valid Avro"),
        (None, "not valid Avro"),
    ],
    ids=range(19),
)
def test_an_unsafe_schema_is_refused(writer, words):
    with pytest.raises(BadRecord, match=words) as caught:
        check_writer_schema(writer)
    assert caught.value.reason is Reason.INCOMPATIBLE_SCHEMA


@pytest.mark.parametrize(
    "writer",
    [
        schema("event"),
        schema("features"),
        array(["null", "string"]),
        {"type": "map", "values": "null"},
        array(record("Row", note="null", id="int")),
        record("a.Same", inner=record("b.Same", x="int"), again="b.Same"),
        record("Wide", **{f"column{n}": ["null", "string"] for n in range(3_000)}),
    ],
    ids=range(7),
)
def test_an_ordinary_schema_passes_raw_and_parsed(writer):
    assert check_writer_schema(writer) is None
    assert check_writer_schema(parse_schema(writer)) is None
