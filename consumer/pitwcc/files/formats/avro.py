"""Avro container files."""

import json
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

from pitwcc.avro.decoder import Decoder, RoundedFloat, Unfit
from pitwcc.avro.reader import RecordReader, event_or_flag
from pitwcc.core.records import Event, Flag, Record
from pitwcc.errors import BadRecord, PitwccError
from pitwcc.files.faults import unreadable
from pitwcc.files.formats.avro_blocks import Container
from pitwcc.files.formats.blob import Blob
from pitwcc.files.formats.undecodable import has_bad_bytes
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.shaper import Resolvable
from pitwcc.mapping.table import ObjectEntry, Objects
from pitwcc.mapping.values import Nested, Rounded, Unreadable, as_cell

_PLAIN = frozenset({int, float, bool, type(None)})


class _Decoders(NamedTuple):
    values: Decoder
    records: RecordReader | None
    """If a topic would take the schema."""


def read_avro(blob: Blob) -> Objects:
    def entries() -> Iterator[ObjectEntry]:
        with unreadable(blob.name, "an Avro container file"), blob.open() as file:
            container = Container(blob, file)
            try:
                values, records = _decoders(container.schema)
            except BadRecord as error:
                raise PitwccError(f"The schema of {blob.name} is refused: {error}") from None
            for number, (value, body) in enumerate(container.records(values), 1):
                if not isinstance(value, dict):
                    yield number, BadRow("it is no record")
                elif records is None:
                    yield number, marked(value)
                else:
                    yield number, _resolvable(value, body, records)

    return Objects(blob.name, entries, "record")


def marked(value: Any) -> Any:
    """A value from `Decoder.of_values`, with a cell for each part that its text would misstate."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is str:
        is_bad = has_bad_bytes(value)
        return Unreadable(value, "it has bytes that are not UTF-8") if is_bad else value
    if kind is dict:
        return {name: marked(each) for name, each in value.items()}
    if kind is list:
        cause = _first_cause(list(map(marked, value)))
        return value if cause is None else Unreadable(Nested(value), cause)
    if isinstance(value, Unfit):
        cause = f"it is no valid {value.logical_type}, which its schema says it is"
        return Unreadable(as_cell(value) or "", cause)
    return Rounded(value) if kind is RoundedFloat else value


def _first_cause(value: Any) -> str | None:
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return next(filter(None, map(_first_cause, parts)), None)
    return value.cause if isinstance(value, Unreadable) else None


@lru_cache(maxsize=4)  # the parts of a folder share their schema
def _decoders(schema_text: bytes) -> _Decoders:
    schema = json.loads(schema_text)
    values = Decoder.of_values(schema)
    try:
        return _Decoders(values, RecordReader(schema, (), event_or_flag))
    except BadRecord:
        return _Decoders(values, None)


def _resolvable(value: dict[str, Any], body: bytes, reader: RecordReader) -> Resolvable:
    fields = Resolvable(marked(value))
    fields.resolve = partial(_resolve, reader, body)
    # Nanoseconds come as a plain number too.
    in_nanos = any(each.nanos_per_tick["timestamp"] == 1 for each in reader.resolutions)
    fields.has_time_unit = in_nanos or type(value.get("timestamp")) is not int
    return fields


def _resolve(reader: RecordReader, body: bytes) -> Record | None:
    try:
        record = reader.read(body)
    except BadRecord:
        return None
    return record if isinstance(record, Event | Flag) else None
