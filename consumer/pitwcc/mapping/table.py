"""Rows of text under named columns: what the mapper takes, wherever they came from."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pitwcc.core.limits import brief
from pitwcc.errors import PitwccError, UsageError
from pitwcc.mapping.faults import BadRow, NoRows
from pitwcc.mapping.fields import loosely, nearest
from pitwcc.mapping.values import Cell, as_cell

__all__ = [
    "Block",
    "Entry",
    "NoColumn",
    "ObjectEntry",
    "Objects",
    "Table",
    "loosely",
    "table_of_values",
]

MOST_COLUMNS = 100_000
_LISTED, _NEAREST = 40, 3

# A line number, with what was on it or why that can't be read.
Entry = tuple[int, list[Cell] | BadRow]
ObjectEntry = tuple[int, Mapping[str, Any] | BadRow]


class Block(NamedTuple):
    """Many rows by column, of which some may be blank. Indices and lines are numpy's arrays."""

    lines: Any
    arrays: Sequence[Any]  # Arrow's; None for a column that has only cells
    cells: Callable[[int, Any], list[Cell]]  # a column's, at these indices
    others: Sequence[Entry] = ()  # rows among these that came one at a time


@dataclass(frozen=True, slots=True)
class Table:
    """Each call of `entries` reads from the start. `unit` is what its numbers count.

    `blocks` gives the same rows faster, where the format allows it. It needs the `files` extra.
    """

    name: str
    columns: list[str]
    entries: Callable[[], Iterator[Entry]]
    unit: str = "line"
    where: Callable[[int], str] | None = None  # for rows of several files
    blocks: Callable[[], Iterator[Block]] | None = None
    rows: int | None = None  # of one that is in memory

    def place(self, line: int) -> str:
        return self.where(line) if self.where else f"{self.name}, {self.unit} {line}"

    def __iter__(self) -> Iterator[tuple[int, list[Cell]]]:
        """Every row that is not blank, with a cell for each column. Stops at a broken one."""
        for line, cells in self.entries():
            if isinstance(cells, BadRow):
                raise PitwccError(cells.at(self.place(line)))
            yield line, cells

    def column(self, name: str | int) -> int:
        """Where a column is. Case, spaces and underscores count only if they tell two apart."""
        if isinstance(name, int):
            if name > len(self.columns):
                raise NoColumn(self, name)
            return name - 1
        for spelling in (str, loosely):
            wanted = spelling(name)
            found = [i for i, own in enumerate(self.columns) if spelling(own) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                places = " or ".join(str(i + 1) for i in found[:_NEAREST])
                raise UsageError(
                    f"{self.name} has {len(found)} columns called {name!r}. Rename all but one, "
                    f"or choose one by its position, {places}, in a --mapping file."
                )
        raise NoColumn(self, name)

    def listed(self) -> str:
        names = [name if name.isprintable() else repr(name) for name in self.columns[:_LISTED]]
        more = [f"and {len(self.columns) - _LISTED:,} more"] if self.columns[_LISTED:] else []
        return ", ".join([name if len(name) <= 80 else brief(name) for name in names] + more)


class NoColumn(UsageError):
    """`unlisted` names only columns like the one asked for: with no header, the rest are values."""

    def __init__(self, table: Table, column: str | int) -> None:
        lacks = f"{table.name} has no column {column!r}."
        close = nearest(column, table.columns, _NEAREST) if isinstance(column, str) else []
        hint = f" Did you mean {' or '.join(map(brief, close))}?" if close else ""
        is_enough = close and len(table.columns) > _LISTED
        super().__init__(
            lacks + hint + ("" if is_enough else f" Its columns are: {table.listed()}.")
        )
        close = [name for name in close if not re.search(r"\d{4}|@", name)]
        hint = f"Did you mean {' or '.join(map(brief, close))}?" if close else "Check its header."
        self.unlisted = f"{lacks} {hint}"


@dataclass(frozen=True, slots=True)
class Objects:
    """Objects with named fields, which may be records already."""

    name: str
    entries: Callable[[], Iterator[ObjectEntry]]
    unit: str = "line"

    def as_table(self) -> Table:
        """A column for each field that any object has; nested ones are named `outer.inner`."""
        names: dict[str, object] = {}
        first_fault = ""
        for line, fields in self.entries():
            if not isinstance(fields, BadRow):
                names.update(dict.fromkeys(_flat(fields)))
                if len(names) > MOST_COLUMNS:
                    raise PitwccError(
                        f"The objects of {self.name} have more than the limit of {MOST_COLUMNS:,} "
                        "fields between them. Export it without those whose names are values."
                    )
            elif not first_fault:
                first_fault = fields.at(f"{self.name}, {self.unit} {line}")
        if not names:
            if first_fault:
                raise PitwccError(first_fault)
            raise NoRows(f"{self.name} has no rows. Check that it is the right file.")

        def entries() -> Iterator[Entry]:
            for line, fields in self.entries():
                if isinstance(fields, BadRow):
                    yield line, fields
                elif any(cells := list(map(as_cell, map(_flat(fields).get, names)))):
                    yield line, cells

        return Table(self.name, list(names), entries, self.unit)


def table_of_values(
    name: str, columns: Iterable[object], rows: Callable[[], Iterable[Iterable[object]]]
) -> Table:
    """From rows of typed values, whose columns are known."""

    def entries() -> Iterator[Entry]:
        for number, values in enumerate(rows(), 1):
            if any(cells := list(map(as_cell, values))):
                yield number, cells

    return Table(name, list(map(str, columns)), entries, "row")


def _flat(fields: Mapping[str, Any]) -> Mapping[str, Any]:
    if dict not in map(type, fields.values()):
        return fields
    flat = {}
    pending = [("", fields)]
    for prefix, each in pending:
        for name, value in each.items():
            if isinstance(value, dict):
                pending.append((f"{prefix}{name}.", value))
            else:
                flat[prefix + name] = value
    return flat
