"""Records and writer schemas for the wire tests. Other writers' bytes come from Apache's `avro`."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from io import BytesIO

import avro.io
import avro.schema
import pytest

from pitwcc.core.records import Event, Features, Flag, Link, Thing
from pitwcc.errors import BadRecord
from pitwcc.settings import Settings
from pitwcc.shipped import SCHEMAS
from pitwcc.wire.codec import open_codec

FORMATS = ("single-object", "confluent", "bare")
TIME = datetime(2024, 3, 1, 12, 0, 0, 123456, tzinfo=UTC)
MICROS = 1_709_294_400_123_456
ATTRIBUTES = {"none": None, "yes": True, "one": 1, "real": 1.0, "text": "é€😀", "big": 2**63 - 1}

EVENT = Event(
    "pay-1",
    TIME,
    (Thing("Card:1", ("Card",)), Thing("User:ü", ("User", "Payer")), Thing("plain")),
    ATTRIBUTES,
    (Link("PAYS", "User:ü", "Card:1", 12.5), Link("OWNS", "User:ü", "plain", None, True)),
)
FLAG = Flag("pay-1", True, TIME)
FEATURES = Features(
    event_id="pay-1",
    event_time=TIME,
    as_of=datetime(2024, 3, 2, tzinfo=UTC),
    sequence=70_000,
    attributes=ATTRIBUTES,
    component_id="pay-0",
    component_size=20,
    component_things=31,
    things_by_label={"Card": 12, "User": 19},
    component_diameter=4,
    component_span_seconds=80,
    component_velocity=0.25,
    prior_components=2,
    prior_max_size=15,
    prior_max_diameter=None,
    prior_max_velocity=0.0,
    new_things=1,
    shared_things=3,
    flagged_events=5,
    flagged_things=6,
    distance_to_flagged=0,
    hub_things=7,
    entity_id="pay-00",
    entity_size=8,
    match_score=9.5,
)
WITH_HISTORY = replace(FEATURES, history={"Card_events": 2.0, "Usér_sum_amount_1d": -0.75})
SMALL = Event("e", TIME, (Thing("t", ()),))
SMALL_FIELDS = {
    "event_id": "e",
    "timestamp": MICROS,
    "things": [{"thing_id": "t", "labels": []}],
    "attributes": {},
    "links": [],
}


def schema(name):
    return json.loads((SCHEMAS / f"{name}.avsc").read_text())


def first_schema(name):
    return json.loads((SCHEMAS / "released" / "1" / f"{name}.avsc").read_text())


def event_schema(namespace="shop", **changes):
    """pitwcc's Event with fields retyped or added, or dropped where the type is None."""
    ours = schema("event")
    types = {field["name"]: field["type"] for field in ours["fields"]} | changes
    fields = [{"name": name, "type": kind} for name, kind in types.items() if kind is not None]
    return ours | {"namespace": namespace, "fields": fields}


def record(name, **types):
    fields = [{"name": field, "type": kind} for field, kind in types.items()]
    return {"type": "record", "name": name, "fields": fields}


def array(items):
    return {"type": "array", "items": items}


def logical(name):
    return {"type": "long", "logicalType": name}


def apache(writer):
    """Without logical types, so that tests state times as the numbers on the wire."""
    return avro.schema.parse(json.dumps(writer).replace('"logicalType"', '"unit"'))


def body(writer, fields):
    stream = BytesIO()
    avro.io.DatumWriter(apache(writer)).write(fields, avro.io.BinaryEncoder(stream))
    return stream.getvalue()


def long(number):
    return body("long", number)


def single_object_prefix(writer):
    """Apache's Python package omits the specification's rule that {"type": "long"} is "long"."""
    return prefix_of(re.sub(r'\{"type":("\w+")\}', r"\1", apache(writer).canonical_form))


def prefix_of(canonical):
    crc = 0xC15D213AA4D7A795
    for byte in canonical.encode():
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xC15D213AA4D7A795 * (crc & 1))
    return b"\xc3\x01" + crc.to_bytes(8, "little")


def id_prefix(schema_id):
    return b"\x00" + schema_id.to_bytes(4, "big")


def codec_for(wire_format, server=None, **settings):
    if wire_format == "confluent" and server:
        settings["registry_url"] = server.url
    return open_codec(Settings(wire_format=wire_format, **settings))


def refusal(codec, value, headers=None):
    with pytest.raises(BadRecord) as caught:
        codec.decode_record(value, headers)
    return caught.value
