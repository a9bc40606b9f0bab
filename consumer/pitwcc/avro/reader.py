"""Turns Avro's binary encoding, under any compatible writer schema, into records."""

import json
from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from fastavro.read import SchemaResolutionError

from pitwcc.avro.decoder import Decoder, undecodable
from pitwcc.avro.nulls import allowing_nulls, without_nulls
from pitwcc.avro.resolution import (
    NANOS_IN_MICRO,
    Decoded,
    FindTarget,
    Resolution,
    Target,
    is_null,
    resolve,
)
from pitwcc.avro.schemas import Schema, layout, parse, refusing_invalid
from pitwcc.core.limits import brief
from pitwcc.core.records import Event, Flag, Link, Thing
from pitwcc.core.times import from_micros
from pitwcc.errors import BadRecord, Reason
from pitwcc.shipped import SCHEMAS

_MAX_BRANCHES = 64  # the index then takes one byte


class RecordReader:
    """Reads what one writer schema wrote: one kind of record, or a union of kinds."""

    def __init__(
        self, writer: Schema, references: Sequence[Schema], find_target: FindTarget
    ) -> None:
        with refusing_invalid():
            parsed, named = parse(writer, references)
            self._is_union = isinstance(parsed, list)
            branches = parsed if self._is_union else [parsed]
            if len(branches) > _MAX_BRANCHES or (self._is_union and all(map(is_null, branches))):
                raise BadRecord(
                    Reason.INCOMPATIBLE_SCHEMA,
                    f"the writer schema is a union of {len(branches)} types; use Event and Flag",
                )
            # Spark and Kafka Connect make even the whole record optional.
            found = [
                None if self._is_union and is_null(branch) else resolve(branch, named, find_target)
                for branch in branches
            ]
            self.resolutions = [each for each in found if each]
            self._reads = [_Branch(each).read if each else _refuse_null for each in found]

    def read(self, body: bytes) -> Decoded:
        if not self._is_union:
            return self._reads[0](body)
        index, negative = divmod(body[0] if body else 1, 2)
        if negative or index >= len(self._reads):
            raise undecodable("it names no branch of the union")
        return self._reads[index](body[1:])


class _Branch:
    def __init__(self, resolution: Resolution) -> None:
        self._build = resolution.target.build
        self._units = tuple(resolution.nanos_per_tick.items())
        ours = resolution.layout == resolution.target.layout
        self._own = resolution.target.schema
        self._has_nulls = any(each.type == "null" for each in resolution.misfits)
        self._misfits = [each for each in resolution.misfits if each.type != "null"]
        reader = allowing_nulls(self._own) if self._has_nulls else self._own
        self._decoder = Decoder(resolution.layout, None if ours else reader)

    def read(self, body: bytes) -> Decoded:
        try:
            fields = self._decoder.read_whole(body)
        except SchemaResolutionError as error:
            suspects = " or ".join(f"{path} as {brief(kind)}" for path, kind in self._misfits[:3])
            raise BadRecord(
                Reason.INCOMPATIBLE_SCHEMA,
                f"a value has a type that pitwcc's schema does not allow there "
                f"({suspects or brief(str(error))}); send it as one that is allowed",
            ) from None
        if self._has_nulls:
            fields = without_nulls(fields, self._own, self._own["name"])
        for name, nanos in self._units:
            fields[name] = _time(name, fields[name] * nanos // NANOS_IN_MICRO)
        return self._build(fields)


def _refuse_null(_: bytes) -> Decoded:
    raise BadRecord(Reason.EMPTY_RECORD, "the record is null; send it with a value")


def _time(name: str, micros: int) -> datetime:
    try:
        return from_micros(micros)
    except OverflowError:
        raise BadRecord(
            Reason.TIME_TOO_LATE if micros > 0 else Reason.TIME_TOO_EARLY,
            f"{name} is {micros} microseconds from 1970, outside the calendar; "
            "check that its unit is the one in the writer schema",
        ) from None


def _event(fields: dict[str, Any]) -> Event:
    return Event(
        fields["event_id"],
        fields["timestamp"],
        tuple([Thing(thing["thing_id"], tuple(thing["labels"])) for thing in fields["things"]]),
        fields["attributes"] or {},  # never the schema's own default, which records would share
        tuple([Link(**link) for link in fields["links"]]),
    )


def event_or_flag(name: str, _fields: Collection[str]) -> Target | None:
    return _own_target(name) if name in ("Event", "Flag") else None


@cache
def _own_target(kind: str) -> Target:
    schema = json.loads((SCHEMAS / f"{kind.lower()}.avsc").read_bytes())
    build = _event if kind == "Event" else lambda fields: Flag(**fields)
    return Target(kind, schema, layout(*parse(schema)), build)
