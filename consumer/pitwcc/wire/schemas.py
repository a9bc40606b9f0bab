"""Avro schemas: the product's own, those of earlier releases, and users' files."""

import json
import re
from functools import cache
from pathlib import Path

from pitwcc.avro.schemas import Schema
from pitwcc.errors import UsageError
from pitwcc.shipped import SCHEMAS

KINDS = ("Event", "Flag", "Features")
FIRST_RELEASE = SCHEMAS / "released" / "1"
# A scorer may know only the first schema of Features, so today's is written only for history.
WITH_HISTORY = "Features with history"
WRITTEN = (*KINDS, WITH_HISTORY)
_TEXT_OR_COMMENT = re.compile(r'"(?:[^"\\]|\\.)*+"?|//[^\r\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)


def schema_file(kind: str, folder: Path = SCHEMAS) -> Path:
    return folder / f"{kind.lower()}.avsc"


@cache
def own_schema(written: str) -> Schema:
    if written == WITH_HISTORY:
        return read_schema_file(schema_file("Features"))
    return read_schema_file(
        schema_file(written, FIRST_RELEASE if written == "Features" else SCHEMAS)
    )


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
