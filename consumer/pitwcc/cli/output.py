"""Rows to standard output; words to standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import chain, islice
from typing import Any

from pitwcc.core.times import iso

Row = Mapping[str, Any]
_TABLE_ROWS = 500
# The features that fit on a terminal.
FEATURE_COLUMNS = [
    "sequence",
    "event_id",
    "component_id",
    "component_size",
    "component_diameter",
    "flagged_events",
]


def print_rows(
    rows: Iterable[Row], columns: Sequence[str] | None = None, live: bool = False
) -> None:
    """JSON Lines, or tables on a terminal, where `columns` picks those that are shown.

    `live` rows may be far apart in time, so each is shown as it comes.
    """
    if not sys.stdout.isatty():
        for row in rows:
            print(as_json(row), flush=live)
        return
    rows = iter(rows)
    first = next(rows, None)
    if first is None:
        say("No rows.")
        return
    rows, columns = chain([first], rows), columns or list(first)
    if live:
        print("  ".join(columns))
        for row in rows:
            print("  ".join(as_text(row[column]).ljust(len(column)) for column in columns))
    while page := list(islice(rows, _TABLE_ROWS)):
        _print_table(page, columns)


def as_json(value: object) -> str:
    return json.dumps(value, default=iso)


def as_text(value: object) -> str:
    """A value for a terminal, with control characters made visible rather than obeyed."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, Mapping):
        return ", ".join(f"{as_text(key)}={as_text(each)}" for key, each in value.items())
    text = str(value)
    return text if text.isprintable() else repr(text)[1:-1]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _print_table(rows: Sequence[Row], columns: Sequence[str]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD)
    for column in columns:
        numeric = isinstance(rows[0].get(column), int | float)
        table.add_column(Text(column), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(as_text(row.get(column))) for column in columns))
    Console().print(table)
