"""Avro schemas: the product's own, those of earlier releases, and users' files."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from fastavro.schema import fingerprint, parse_schema, to_parsing_canonical_form

from pitwcc.core.avro_safety import check_writer_schema
from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, PitwccError, Reason, UsageError
from pitwcc.shipped import SCHEMAS

Schema = Any
"""Decoded JSON: a name, a list of branches or an object."""

KINDS = ("Event", "Flag", "Features")
FIRST_RELEASE = SCHEMAS / "released" / "1"
_TEXT_OR_COMMENT = re.compile(r'"(?:[^"\\]|\\.)*+"?|//[^\r\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)


def schema_file(kind: str, folder: Path = SCHEMAS) -> Path:
    return folder / f"{kind.lower()}.avsc"


@cache
def own_schema(kind: str) -> Schema:
    return read_schema_file(schema_file(kind))


def read_schema_file(path: Path) -> Schema:
    try:
        content = path.expanduser().read_bytes()
        # UTF-8, -16 or -32, with or without a byte-order mark.
        text = content.decode(json.detect_encoding(content), "surrogatepass")
        return json.loads(_TEXT_OR_COMMENT.sub(_without_comment, text))
    except OSError as error:
        raise UsageError(f"Cannot read the schema {path}: {error.strerror}. Check it.") from None
    except UnicodeDecodeError:
        raise UsageError(f"The schema {path} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"The schema {path} is not valid JSON: {error}. Correct it.") from None


def _without_comment(found: re.Match[str]) -> str:
    """Java's parser allows comments, such as a licence. Lines keep their numbers, for messages."""
    return found[0] if found[0].startswith('"') else " " + "\n" * found[0].count("\n")


def parse(schema: Schema, references: Sequence[Schema] = ()) -> tuple[Schema, dict[str, Schema]]:
    """Check a schema of any origin. Returns it with full names, and the named types.

    `references` define the names that it only uses, each before its first user.
    """
    named: dict[str, Schema] = {}
    return _as_fields([*references, schema], named)["fields"][-1]["type"], named


def _as_fields(schemas: Sequence[Schema], named: dict[str, Schema]) -> Schema:
    fields = [{"name": f"_{n}", "type": each} for n, each in enumerate(schemas)]
    together = {"type": "record", "name": "_pitwcc_schemas", "fields": fields}
    check_writer_schema(together)
    # A writer's defaults are never used, and older tools let wrong ones through.
    return parse_schema(together, named, _ignore_default_error=True)


def crc64(schema: Schema) -> bytes:
    """The fingerprint as a single-object message carries it. fastavro's hex is little-endian."""
    with refusing_invalid():
        # Given only a part, fastavro parses it again, and a type with no namespace gains one.
        (field,) = json.loads(to_parsing_canonical_form(_as_fields([schema], {})))["fields"]
        canonical = json.dumps(field["type"], ensure_ascii=False, separators=(",", ":"))
        return bytes.fromhex(fingerprint(canonical, "CRC-64-AVRO"))


@contextmanager
def refusing_invalid() -> Iterator[None]:
    """Wrap work on another's schema: fastavro checks only part of one, and raises many classes."""
    try:
        yield
    except (PitwccError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, KeyError):
            fault = f"a type or a field lacks its {brief(error.args[0])}"
        elif isinstance(error, AttributeError | TypeError):
            fault = "a name, type, size or list of fields has the wrong JSON type"
        else:
            fault = f"{type(error).__name__}: {brief(str(error))}"
        raise BadRecord(
            Reason.INCOMPATIBLE_SCHEMA, f"the writer schema is not valid Avro ({fault}); correct it"
        ) from None
