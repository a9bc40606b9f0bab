"""Flat rows: one scalar column for each value, named after its map and its key."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pitwcc.errors import UsageError

MAPS = ("attributes", "things_by_label", "history")


class Label(NamedTuple):
    """The verdict that holds for an event. It is from the future, so no feature record has it."""

    sequence: int
    flagged: bool
    time: int  # microseconds


def flatten(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Each map's keys take its place, sorted."""
    row = {}
    for name, value in fields.items():
        if name in MAPS:
            for key in sorted(value):
                row[f"{name}_{key}"] = value[key]
        else:
            row[name] = value
    return row


def select(row: Mapping[str, Any], columns: Iterable[str]) -> dict[str, Any]:
    """Exactly these columns. A count by label that the row lacks is 0, and anything else null."""
    if isinstance(columns, str):
        raise UsageError(f"columns is the text {columns!r}. Give a list of names.")
    return {
        name: row.get(name, 0 if name.startswith("things_by_label_") else None) for name in columns
    }
