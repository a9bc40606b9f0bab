"""Turns records into Avro's binary encoding, always under today's schemas."""

from functools import cache
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_writer

from pitwcc.core.records import Features, Flag, Record
from pitwcc.core.times import to_micros
from pitwcc.wire.resolution import layout
from pitwcc.wire.schemas import Schema, own_schema, parse


def write_record(record: Record) -> bytes:
    fields: dict[str, Any] = {"event_id": record.event_id, "timestamp": to_micros(record.timestamp)}
    if isinstance(record, Flag):
        return _write("Flag", fields | {"flagged": record.flagged})
    fields["things"] = [{"thing_id": t.thing_id, "labels": list(t.labels)} for t in record.things]
    fields["attributes"] = dict(record.attributes)
    fields["links"] = [{n: getattr(link, n) for n in link.__slots__} for link in record.links]
    return _write("Event", fields)


def write_features(features: Features) -> bytes:
    fields = features.as_dict()
    fields["event_time"] = to_micros(features.event_time)
    fields["as_of"] = to_micros(features.as_of)
    return _write("Features", fields)


@cache
def _schema(kind: str) -> Schema:
    return parse_schema(layout(*parse(own_schema(kind)), set()))


def _write(kind: str, fields: dict[str, Any]) -> bytes:
    stream = BytesIO()
    schemaless_writer(stream, _schema(kind), fields)
    return stream.getvalue()
