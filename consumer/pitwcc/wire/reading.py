"""Turns Avro's binary encoding, under any compatible writer schema, into records."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_reader
from fastavro.read import SchemaResolutionError

from pitwcc.core.limits import brief
from pitwcc.core.records import Event, Features, Flag, Link, Record, Thing
from pitwcc.errors import BadRecord, Reason
from pitwcc.wire.resolution import NANOS_IN_MICRO, Resolution, layout, resolve
from pitwcc.wire.schemas import Schema, own_schema, parse

Decoded = Record | Features

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Reader:
    """Reads what one writer schema wrote: one kind of record, or a union of kinds."""

    def __init__(self, writer: Schema) -> None:
        parsed, named = parse(writer)
        self._is_union = isinstance(parsed, list)
        self.resolutions = [
            resolve(each, named) for each in (parsed if self._is_union else [parsed])
        ]
        self._branches = [_Branch(each) for each in self.resolutions]

    def read(self, body: bytes) -> Decoded:
        if not self._is_union:
            return self._branches[0].read(body)
        index, negative = divmod(body[0] if body else 1, 2)
        if negative or index >= min(len(self._branches), 64):
            raise _undecodable("it names no branch of the union")
        return self._branches[index].read(body[1:])


class _Branch:
    def __init__(self, resolution: Resolution) -> None:
        self._writer = parse_schema(resolution.layout)
        self._build = _BUILDERS[resolution.kind]
        self._units = tuple(resolution.nanos_per_tick.items())
        ours = resolution.layout == _own_layout(resolution.kind)
        self._reader = None if ours else parse_schema(own_schema(resolution.kind))
        self._stream = BytesIO if ours else _StrictStream

    def read(self, body: bytes) -> Decoded:
        stream = self._stream(body)
        try:
            fields: Any = schemaless_reader(stream, self._writer, self._reader)
        except SchemaResolutionError as error:
            raise BadRecord(
                Reason.INCOMPATIBLE_SCHEMA,
                f"a value has a type that pitwcc's schema does not allow there "
                f"({brief(str(error))}); a required field must not be null",
            ) from None
        except EOFError:
            raise _undecodable("it ends too soon") from None
        except MemoryError:
            raise  # the machine's fault, not the record's
        except Exception as error:  # corruption surfaces as IndexError, ValueError and others
            raise _undecodable(f"{type(error).__name__}: {brief(str(error))}") from None
        if left := len(body) - stream.tell():
            raise _undecodable(f"{left} bytes are left over")
        for name, nanos in self._units:
            fields[name] = _time(name, fields[name] * nanos // NANOS_IN_MICRO)
        return self._build(fields)


class _StrictStream(BytesIO):
    """fastavro skips unknown fields without noticing the end, even 2**60 doubles of them."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = BytesIO.read(self, size)
        if len(data) != size:
            raise EOFError
        return data


@cache
def _own_layout(kind: str) -> Schema:
    return layout(*parse(own_schema(kind)), set())


def _time(name: str, micros: int) -> datetime:
    try:
        return _EPOCH + timedelta(0, 0, micros)
    except OverflowError:
        raise BadRecord(
            Reason.TIME_TOO_LATE if micros > 0 else Reason.TIME_TOO_EARLY,
            f"{name} is {micros} microseconds from 1970, outside the calendar; "
            "check that its unit is the one in the writer schema",
        ) from None


def _undecodable(fault: str) -> BadRecord:
    return BadRecord(
        Reason.UNDECODABLE,
        f"the value does not follow its writer schema ({fault}); check the producer's serializer",
    )


def _event(fields: dict[str, Any]) -> Event:
    return Event(
        fields["event_id"],
        fields["timestamp"],
        tuple([Thing(thing["thing_id"], tuple(thing["labels"])) for thing in fields["things"]]),
        fields["attributes"] or {},  # never the schema's own default, which records would share
        tuple([Link(**link) for link in fields["links"]]),
    )


_BUILDERS: dict[str, Callable[[dict[str, Any]], Decoded]] = {
    "Event": _event,
    "Flag": lambda fields: Flag(**fields),
    "Features": lambda fields: Features(**fields),
}
