import json
import subprocess
import sys
from pathlib import Path

import pytest

from pitwcc.errors import Reason
from tests.support.sample_avro import (
    SMALL,
    SMALL_FIELDS,
    array,
    body,
    codec_for,
    event_schema,
    id_prefix,
    long,
    record,
    refusal,
)

KNOWN_FIELDS = body(event_schema(), SMALL_FIELDS)


def test_damaged_bytes_and_schemas_end_in_a_record_or_a_refusal():
    run = subprocess.run(
        [sys.executable, "-m", "tests.support.fuzz", "1", "800"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    reached = {"accepted", "undecodable", "wrong-format", "unknown-schema", "incompatible-schema"}
    assert reached <= json.loads(run.stdout).keys()


@pytest.mark.parametrize(
    "items", ["double", "float", "boolean", "string", {"type": "fixed", "name": "F", "size": 3}]
)
def test_a_huge_count_in_an_ignored_field_ends_with_the_bytes(registry, items):
    prefix = id_prefix(registry.add("theirs", event_schema(ignored=array(items))))
    fault = refusal(codec_for("confluent", registry), prefix + KNOWN_FIELDS + long(2**60))
    assert fault.reason is Reason.UNDECODABLE


@pytest.mark.parametrize("length", [2**62, 2**33, -5])
def test_an_absurd_length_allocates_nothing(codec, length):
    prefix = codec.encode_record(SMALL).value.removesuffix(KNOWN_FIELDS)
    assert refusal(codec, prefix + long(length) + b"\xff" * 9).reason is Reason.UNDECODABLE


@pytest.mark.parametrize(
    ("ignored", "tail"),
    [
        (array("null"), long(2**40) + b"\x00"),
        (record("Node", next=["null", "Node"]), b"\x02" * 200_000 + b"\x00"),
    ],
    ids=["endless nulls", "deep nesting"],
)
def test_a_schema_that_would_hang_or_crash_the_decoder_is_refused(registry, ignored, tail):
    prefix = id_prefix(registry.add("theirs", event_schema(ignored=ignored)))
    fault = refusal(codec_for("confluent", registry), prefix + KNOWN_FIELDS + tail)
    assert fault.reason is Reason.INCOMPATIBLE_SCHEMA


@pytest.mark.parametrize("text", ["[" * 100_000, "not JSON", "9" * 5_000], ids=range(3))
def test_a_registered_schema_that_is_not_json_is_refused(registry, text):
    fault = refusal(codec_for("confluent", registry), id_prefix(registry.add("theirs", text)))
    assert fault.reason is Reason.INCOMPATIBLE_SCHEMA
