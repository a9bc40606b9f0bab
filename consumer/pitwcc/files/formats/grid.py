"""Finds the header in a grid of cells, as CSV files and sheets are."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from pitwcc.errors import PitwccError
from pitwcc.files.formats.later_headers import LaterHeaders, miscounted
from pitwcc.mapping.faults import BadRow, NoRows, note
from pitwcc.mapping.table import Entry, Table, loosely
from pitwcc.mapping.values import Cell, Unreadable

SAMPLE_ROWS = 100
_SAMPLE_BYTES = 16 << 20
_CELL_BYTES = 64
_LONGEST_NAME = 10_000


class Sample(NamedTuple):
    rows: list[tuple[int, list[Cell]]]
    first_fault: tuple[int, BadRow] | None


@dataclass(frozen=True, slots=True)
class Heading:
    """A grid's header, on line `start`, or made up if that is 0. `ragged` rows may end early."""

    name: str
    start: int
    header: list[Cell]
    mapped: list[int]
    ragged: bool

    def table(self, grid: Callable[[], Iterator[Entry]]) -> Table:
        columns = [str(cell or "") for cell in self.header]
        return Table(self.name, columns, lambda: self.entries(grid(), self.later_headers()))

    def later_headers(self) -> LaterHeaders:
        return LaterHeaders(self.name, self.header, self.mapped, self.ragged)

    def entries(self, grid: Iterable[Entry], later: LaterHeaders) -> Iterator[Entry]:
        start, mapped, width = self.start, self.mapped, len(self.header)
        needed = 0 if self.ragged else max(i for i, cell in enumerate(self.header, 1) if cell)
        rows = ((line, cells) for line, cells in grid if line > start)
        for line, cells in later.follow(rows) if start else rows:
            if isinstance(cells, BadRow):
                yield line, cells
            elif not any(cells) and all(cells[i] is None for i in mapped if i < len(cells)):
                continue  # such as a formula that was filled down beyond the data
            elif len(cells) == width:
                yield line, cells
            elif len(cells) < needed or any(cells[width:]):
                yield line, miscounted(len(cells), width)
            else:
                yield line, (cells + [None] * width)[:width]


def heading_of(
    name: str, grid: Iterable[Entry], has_header: bool, expected: Sequence[str], ragged: bool
) -> Heading:
    sample, fault = sample_of(grid)
    if not sample and not fault:
        raise NoRows(f"{name} has no rows. Check that it is the right file.")
    start, header = _find_header(sample, expected) if sample else (0, [])
    by_number = bool(expected) and all(column.isdigit() for column in expected)
    is_lost = has_header and expected and not by_number and not matches(header, expected)
    if fault and (not sample or (is_lost and fault[0] < start)):
        raise PitwccError(f"{fault[1].at(f'{name}, line {fault[0]}')}.")
    if not has_header or (by_number and matches(header, expected) < len(set(expected))):
        widths = [len(cells) for _, cells in sample]
        width = max(widths) if ragged else max(widths, key=widths.count)
        start, header = 0, [str(number) for number in range(1, width + 1)]
    for number, cell in enumerate(header, 1):
        if isinstance(cell, Unreadable):
            note(f"{name}: the name of column {number} can't be read, since {cell.cause}.")
    wanted = set(map(loosely, expected))
    mapped = [i for i, cell in enumerate(header) if cell and _loose(cell) in wanted]
    return Heading(name, start, header, mapped, ragged)


def sample_of(grid: Iterable[Entry]) -> Sample:
    rows, first_fault, size = [], None, 0
    for line, cells in islice(grid, SAMPLE_ROWS):
        if isinstance(cells, BadRow):
            first_fault = first_fault or (line, cells)
        elif any(cells):
            rows.append((line, cells))
            size += sum(len(cell) + _CELL_BYTES for cell in cells if cell)
            if size > _SAMPLE_BYTES:
                break
        elif unread := [each for each in cells if isinstance(each, Unreadable)]:
            first_fault = first_fault or (line, BadRow(unread[0].cause))
    return Sample(rows, first_fault)


def matches(cells: Iterable[Cell], expected: Iterable[str]) -> int:
    """How many of the expected column names are among the cells."""
    return len({_loose(cell) for cell in cells if cell} & set(map(loosely, expected)))


def _loose(cell: str) -> str:
    return loosely(cell) if len(cell) <= _LONGEST_NAME else cell


def _find_header(
    sample: list[tuple[int, list[Cell]]], expected: Sequence[str]
) -> tuple[int, list[Cell]]:
    """The first row with the most expected names; failing that, the first too full for a title."""
    filled = {line: sum(map(bool, cells)) for line, cells in sample}
    half = max(filled.values()) / 2
    return max(sample, key=lambda row: (matches(row[1], expected), filled[row[0]] > half))
