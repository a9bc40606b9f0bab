"""Avro schemas: the product's own, those of earlier releases, and users' files."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from fastavro.schema import fingerprint, parse_schema, to_parsing_canonical_form

from pitwcc.core.avro_safety import check_writer_schema
from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, Reason, UsageError
from pitwcc.shipped import SCHEMAS

Schema = Any
"""Decoded JSON: a name, a list of branches or an object."""

KINDS = ("Event", "Flag", "Features")


@cache
def own_schema(kind: str) -> Schema:
    return read_schema_file(SCHEMAS / f"{kind.lower()}.avsc")


def shipped_schema_files() -> list[Path]:
    """Today's schemas and every released version: a topic outlives the release that filled it."""
    return sorted(SCHEMAS.rglob("*.avsc"))


def read_schema_file(path: Path) -> Schema:
    try:
        # Given bytes, json finds UTF-8, -16 or -32, with or without a byte-order mark.
        return json.loads(path.expanduser().read_bytes())
    except OSError as error:
        raise UsageError(f"Cannot read the schema {path}: {error.strerror}. Check it.") from None
    except UnicodeDecodeError:
        raise UsageError(f"The schema {path} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"The schema {path} is not valid JSON: {error}. Correct it.") from None


def parse(schema: Schema) -> tuple[Schema, dict[str, Schema]]:
    """Check a schema of any origin. Returns it with full names, and the types that it defines."""
    check_writer_schema(schema)
    named: dict[str, Schema] = {}
    try:
        return parse_schema(_bare_bones(schema), named), named
    except Exception as error:  # fastavro has no one class for a bad schema
        raise BadRecord(
            Reason.INCOMPATIBLE_SCHEMA,
            f"the writer schema is not valid Avro ({type(error).__name__}: {brief(str(error))})",
        ) from None


def _bare_bones(schema: Schema) -> Schema:
    """Without fastavro's mark of a parsed schema, which would let one skip its checks."""
    if isinstance(schema, list):
        return [_bare_bones(branch) for branch in schema]
    if isinstance(schema, dict):
        return {key: value for key, value in schema.items() if not key.startswith("__")}
    return schema


def crc64(schema: Schema) -> bytes:
    """The fingerprint as a single-object message carries it. fastavro's hex is little-endian."""
    canonical = to_parsing_canonical_form(_bare_bones(schema))
    return bytes.fromhex(fingerprint(canonical, "CRC-64-AVRO"))
