"""Turns records into Avro's binary encoding, under pitwcc's own schemas."""

from collections.abc import Mapping
from functools import cache
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_writer

from pitwcc.avro.schemas import Schema
from pitwcc.core.limits import brief
from pitwcc.core.records import Attribute, Features, Flag, Link, Record
from pitwcc.core.times import to_micros
from pitwcc.errors import BadRecord, Reason
from pitwcc.wire.resolution import own_layout
from pitwcc.wire.schemas import WITH_HISTORY

# bool comes before int, of which it is a subclass.
_BRANCHES = ((str, "string"), (bool, "boolean"), (int, "long"), (float, "double"))


def write_record(record: Record) -> bytes:
    try:
        return _write("Flag" if isinstance(record, Flag) else "Event", _record_fields(record))
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise BadRecord(
            Reason.INVALID_RECORD,
            f"the record does not fit its schema ({brief(str(error))}); "
            "check the types of its fields, and that its timestamp has a zone",
        ) from None


def write_features(features: Features) -> tuple[str, bytes]:
    """With the kind that it was written as."""
    fields = features.as_dict()
    fields["event_time"] = to_micros(features.event_time)
    fields["as_of"] = to_micros(features.as_of)
    fields["attributes"] = _attributes(features.attributes)
    kind = WITH_HISTORY if "history" in fields else "Features"
    return kind, _write(kind, fields)


def _record_fields(record: Record) -> dict[str, Any]:
    fields: dict[str, Any] = {"event_id": record.event_id, "timestamp": to_micros(record.timestamp)}
    if isinstance(record, Flag):
        fields["flagged"] = _boolean("flagged", record.flagged)
    else:
        fields["things"] = [{"thing_id": t.thing_id, "labels": t.labels} for t in record.things]
        fields["attributes"] = _attributes(record.attributes)
        fields["links"] = [_link(link) for link in record.links]
    return fields


def _link(link: Link) -> dict[str, Any]:
    return {
        "type": link.type,
        "source": link.source,
        "target": link.target,
        "amount": link.amount,
        "ended": _boolean("ended", link.ended),
    }


def _boolean(name: str, value: object) -> object:
    """fastavro would write the text "false" as true."""
    if value not in (True, False):
        raise TypeError(f"{name} is {value!r}")
    return value


def _attributes(attributes: Mapping[str, Attribute]) -> dict[str, tuple[str, Attribute] | None]:
    """Names each value's branch: fastavro would round too long an integer to a double."""
    return {name: None if value is None else _branch(value) for name, value in attributes.items()}


def _branch(value: Attribute) -> tuple[str, Attribute]:
    for python_type, branch in _BRANCHES:
        if isinstance(value, python_type):
            return branch, value
    raise TypeError(f"an attribute is {value!r}")


@cache
def _schema(kind: str) -> Schema:
    return parse_schema(own_layout(kind))


def _write(kind: str, fields: dict[str, Any]) -> bytes:
    stream = BytesIO()
    schemaless_writer(stream, _schema(kind), fields)
    return stream.getvalue()
