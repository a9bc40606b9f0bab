"""Decides, once for each writer schema, whether and how pitwcc's own schemas can read it.

fastavro finds a mismatch only when a record happens to reach it, and applies only the writer's
logical types, slowly. So mismatches are named here, and times are read as plain longs.
"""

from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from pitwcc.avro.schemas import Named, Schema, definition, layout, short_name, type_of
from pitwcc.core.limits import brief
from pitwcc.core.records import Features, Record
from pitwcc.errors import BadRecord, Reason

Decoded = Record | Features

NANOS_IN_MICRO = 1_000
_NANOS_IN = {
    None: NANOS_IN_MICRO,  # Avro reads a plain long in the reader's unit
    "timestamp-millis": 1_000_000,
    "timestamp-micros": NANOS_IN_MICRO,
    "timestamp-nanos": 1,
    "local-timestamp-millis": 1_000_000,
    "local-timestamp-micros": NANOS_IN_MICRO,
    "local-timestamp-nanos": 1,
}
_PROMOTIONS = {"long": ("int",), "double": ("int", "long", "float"), "string": ("bytes",)}


class Misfit(NamedTuple):
    """A type that the writer allows somewhere and pitwcc's schema does not."""

    path: str
    type: str


class Target(NamedTuple):
    """One of pitwcc's own schemas, and what makes a record of its fields."""

    kind: str
    schema: Schema
    layout: Schema
    build: Callable[[dict[str, Any]], Decoded]


# From the name and the field names of a writer's record.
FindTarget = Callable[[str, Collection[str]], Target | None]


class Resolution(NamedTuple):
    target: Target
    layout: Schema
    """The writer schema, standing alone and with no logical types."""
    nanos_per_tick: dict[str, int]
    """The writer's unit for each time field."""
    misfits: tuple[Misfit, ...]

    @property
    def kind(self) -> str:
        return self.target.kind


def resolve(writer: Schema, named: Named, find_target: FindTarget) -> Resolution:
    """`writer` and `named` come from `schemas.parse`."""
    writer = definition(writer, named)
    kind = short_name(writer)
    is_record = type_of(writer) == "record"
    theirs = {field["name"]: field["type"] for field in writer["fields"]} if is_record else {}
    target = find_target(kind, theirs) if is_record else None
    if target is None:
        raise _mismatch(f"it describes {brief(kind)}; name the record Event or Flag")
    ours = target.schema
    misfits = tuple(_check(writer, ours, kind, named))
    units = {
        field["name"]: _unit(theirs[field["name"]], f"{kind}.{field['name']}", named)
        for field in ours["fields"]
        if "logicalType" in field["type"]
    }
    return Resolution(target, layout(writer, named), units, misfits)


def is_null(schema: Schema) -> bool:
    """Whether null is its only value."""
    return short_name(schema) == "null"


def _check(writer: Schema, reader: Schema, path: str, named: Named) -> Iterator[Misfit]:
    """Avro's rules. A writer's union passes if any branch does; the others are misfits."""
    writer = definition(writer, named)
    if isinstance(writer, list):
        yield from _check_any([(branch, reader) for branch in writer], writer, reader, path, named)
        unfit = (branch for branch in writer if not _may_match(branch, reader, named))
        yield from (Misfit(path, short_name(definition(branch, named))) for branch in unfit)
    elif isinstance(reader, list):
        yield from _check_any([(writer, branch) for branch in reader], writer, reader, path, named)
    elif short_name(writer) != short_name(reader) or type_of(writer) != type_of(reader):
        if type_of(writer) not in _PROMOTIONS.get(type_of(reader), ()):
            raise _wrong_type(writer, reader, path)
    elif type_of(reader) == "array":
        yield from _check(writer["items"], reader["items"], path, named)
    elif type_of(reader) == "map":
        yield from _check(writer["values"], reader["values"], path, named)
    elif type_of(reader) == "record":
        yield from _check_fields(writer, reader, path, named)
    if isinstance(writer, dict) and writer.get("logicalType") in ("decimal", "big-decimal"):
        raise _mismatch(f"{path} is a decimal; write it as a double or a string")


def _check_any(
    pairs: list[tuple[Schema, Schema]], writer: Schema, reader: Schema, path: str, named: Named
) -> Iterator[Misfit]:
    """Fields are checked in every branch that has the right name, since any may be read."""
    alike = [pair for pair in pairs if _may_match(*pair, named)]
    if not alike:
        raise _wrong_type(writer, reader, path)
    for pair in alike:
        yield from _check(*pair, path, named)


def _may_match(writer: Schema, reader: Schema, named: Named) -> bool:
    if isinstance(reader, list):
        return any(_may_match(writer, branch, named) for branch in reader)
    name = short_name(definition(writer, named))
    return name == short_name(reader) or name in _PROMOTIONS.get(type_of(reader), ())


def _check_fields(writer: Schema, reader: Schema, path: str, named: Named) -> Iterator[Misfit]:
    theirs = {field["name"]: field for field in writer["fields"]}
    if len(theirs) < len(writer["fields"]):
        raise _mismatch(f"{path} has two fields of one name; remove one")
    for field in reader["fields"]:
        name = field["name"]
        if name in theirs and "default" in field and is_null(theirs[name]["type"]):
            yield Misfit(f"{path}.{name}", "null")
        elif name in theirs:
            yield from _check(theirs[name]["type"], field["type"], f"{path}.{name}", named)
        elif any(name in each.get("aliases", ()) for each in theirs.values()):
            raise _mismatch(f"{path}.{name} is only an alias, which Avro ignores; rename the field")
        elif "default" not in field:
            raise _mismatch(f"{path} has no field {name}; add it")


def _unit(schema: Schema, path: str, named: Named) -> int:
    logical = {
        str(branch["logicalType"]) if isinstance(branch, dict) and "logicalType" in branch else None
        for branch in (schema if isinstance(schema, list) else [schema])
        if _may_match(branch, "long", named)
    }
    if len(logical) > 1 or not logical <= _NANOS_IN.keys():
        found = " or ".join(sorted(name or "long" for name in logical))
        raise _mismatch(f"{path} is {brief(found)}; make it timestamp-micros or timestamp-millis")
    return _NANOS_IN[logical.pop()]


def _wrong_type(writer: Schema, reader: Schema, path: str) -> BadRecord:
    return _mismatch(f"{path} has {brief(short_name(writer))}; make it {short_name(reader)}")


def _mismatch(fault: str) -> BadRecord:
    return BadRecord(Reason.INCOMPATIBLE_SCHEMA, f"the writer schema does not fit: {fault}")
