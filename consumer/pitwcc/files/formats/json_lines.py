"""JSON Lines: one object on each line."""

import json
from collections.abc import Iterator
from typing import Any

from pitwcc.files.formats.text import TextFile
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import ObjectEntry, Objects
from pitwcc.mapping.values import tidy


def read_json_lines(text: TextFile) -> Objects:
    def entries() -> Iterator[ObjectEntry]:
        for number, line in enumerate(text.lines(), 1):
            if line := line.strip().lstrip("\ufeff"):
                yield number, text.fault_in(line) or _parse(line)

    return Objects(text.name, entries)


def first_character(text: TextFile) -> str:
    return next(filter(None, map(tidy, text.lines())), "")[:1]


def _parse(line: str) -> dict[str, Any] | BadRow:
    try:
        value = json.loads(line)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
        return BadRow(f"it is not JSON ({cause}); write one whole object on each line")
    except (ValueError, RecursionError):
        return BadRow("its JSON is nested too deeply, or has a number that is too long")
    return value if isinstance(value, dict) else BadRow("it is not a JSON object")
