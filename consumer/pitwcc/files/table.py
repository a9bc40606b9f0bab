"""Rows of text under named columns: what every format is read into."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.cells import Cell, as_cell, tidy
from pitwcc.files.faults import BadRow

# A line number, with what was on it or why that can't be read.
Entry = tuple[int, list[Cell] | BadRow]
ObjectEntry = tuple[int, Mapping[str, Any] | BadRow]

SAMPLE_ROWS = 100


@dataclass(frozen=True, slots=True)
class Table:
    """Each call of `entries` reads from the start. `unit` is what its numbers count."""

    name: str
    columns: list[str]
    entries: Callable[[], Iterator[Entry]]
    unit: str = "line"

    def __iter__(self) -> Iterator[tuple[int, list[Cell]]]:
        """Every row that is not blank, with a cell for each column. Stops at a broken one."""
        for line, cells in self.entries():
            if isinstance(cells, BadRow):
                raise PitwccError(cells.at(f"{self.name}, {self.unit} {line}"))
            yield line, cells

    def column(self, name: str) -> int:
        """Where a column is. Case, spaces and underscores count only if they tell two apart."""
        for spelling in (str, _loosely):
            found = [i for i, own in enumerate(self.columns) if spelling(own) == spelling(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise UsageError(
                    f"{self.name} has {len(found)} columns called {name!r}. Rename all but one."
                )
        raise UsageError(f"{self.name} has no column {name!r}. Its columns are: {self.listed()}.")

    def listed(self) -> str:
        return ", ".join(name if name.isprintable() else repr(name) for name in self.columns)


@dataclass(frozen=True, slots=True)
class Objects:
    """A file of objects with named fields, which may be records already."""

    name: str
    entries: Callable[[], Iterator[ObjectEntry]]
    unit: str = "line"

    def as_table(self) -> Table:
        """A column for each field that any object has; nested ones are named `outer.inner`."""
        names: dict[str, object] = {}
        first_fault = ""
        for line, fields in self.entries():
            if not isinstance(fields, BadRow):
                names.update(_flat(fields))
            elif not first_fault:
                first_fault = fields.at(f"{self.name}, {self.unit} {line}")
        if not names:
            raise PitwccError(
                first_fault or f"{self.name} has no rows. Check that it is the right file."
            )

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


def table_of_grid(
    name: str,
    grid: Callable[[], Iterator[Entry]],
    has_header: bool,
    expected: Sequence[str],
    *,
    ragged: bool = False,
) -> Table:
    """From rows among which the header must be found. `ragged` ones may end early."""
    sample = sample_of(grid())
    if not sample:
        raise PitwccError(f"{name} has no rows that can be read. Check that it is the right file.")
    start, header = _find_header(sample, expected)
    by_number = bool(expected) and all(column.isdigit() for column in expected)
    if not has_header or (by_number and matches(header, expected) < len(set(expected))):
        widths = [len(cells) for _, cells in sample]
        width = max(widths) if ragged else max(widths, key=widths.count)
        start, header = 0, [str(number) for number in range(1, width + 1)]
    width = len(header)
    needed = 0 if ragged else max(i for i, cell in enumerate(header, 1) if cell)

    def entries() -> Iterator[Entry]:
        for line, cells in grid():
            # Files that were joined end to end repeat their header.
            if line <= start or (start and cells == header):
                continue
            if isinstance(cells, BadRow) or len(cells) == width:
                yield line, cells
            elif len(cells) < needed or any(cells[width:]):
                cause = f"its count of cells is {len(cells)}, not {width}"
                yield line, BadRow(f"{cause}; look for a stray separator or a line cut short")
            else:
                yield line, (cells + [None] * width)[:width]

    return Table(name, [cell or "" for cell in header], entries)


def sample_of(grid: Iterable[Entry]) -> list[tuple[int, list[Cell]]]:
    first = islice(grid, SAMPLE_ROWS)
    return [(line, cells) for line, cells in first if not isinstance(cells, BadRow)]


def matches(cells: Iterable[Cell], expected: Iterable[str]) -> int:
    """How many of the expected column names are among the cells."""
    return len({_loosely(cell) for cell in cells if cell} & set(map(_loosely, expected)))


def _find_header(
    sample: list[tuple[int, list[Cell]]], expected: Sequence[str]
) -> tuple[int, list[Cell]]:
    """The first row with the most expected names; failing that, the first too full for a title."""
    filled = {line: sum(map(bool, cells)) for line, cells in sample}
    half = max(filled.values()) / 2
    return max(sample, key=lambda row: (matches(row[1], expected), filled[row[0]] > half))


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", tidy(name) or "").casefold().removeprefix("#")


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
