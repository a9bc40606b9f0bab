"""Nulls from writers whose fields are all optional, as Java's, Spark's and Go's often are.

Avro's own rules refuse a null even where the reader has a default. Here it means "left out".
"""

from typing import Any

from pitwcc.avro.schemas import Schema
from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, Reason


def allowing_nulls(ours: Schema) -> Schema:
    """One of pitwcc's schemas, with every field and item in it optional."""
    kind = _kind(ours)
    if kind == "record":
        fields = [field | {"type": _optional(field["type"])} for field in ours["fields"]]
        return ours | {"fields": fields}
    if kind in ("array", "map"):
        inner = "items" if kind == "array" else "values"
        return ours | {inner: _optional(ours[inner])}
    return ours


def without_nulls(value: Any, ours: Schema, path: str) -> Any:
    """Makes what was read under `allowing_nulls(ours)` fit `ours`."""
    if isinstance(ours, list):  # pitwcc's unions are of null and plain types
        return value
    if value is None:
        raise BadRecord(
            Reason.INCOMPATIBLE_SCHEMA, f"{path} is null, and has no default; give it a value"
        )
    kind = _kind(ours)
    if kind == "record":
        for field in ours["fields"]:
            name = field["name"]
            given = field.get("default") if value[name] is None else value[name]
            value[name] = without_nulls(given, field["type"], f"{path}.{name}")
    elif kind == "array":
        return [without_nulls(each, ours["items"], f"{path}[{n}]") for n, each in enumerate(value)]
    elif kind == "map":
        return {
            key: without_nulls(each, ours["values"], f"{path}[{brief(key)}]")
            for key, each in value.items()
        }
    return value


def _optional(ours: Schema) -> Schema:
    # Null comes last, because a default must be of the first branch's type.
    return ours if isinstance(ours, list) else [allowing_nulls(ours), "null"]


def _kind(ours: Schema) -> str | None:
    return ours["type"] if isinstance(ours, dict) else None
