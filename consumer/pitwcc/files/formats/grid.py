"""Finds the header in a grid of cells, as CSV files and sheets are."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from pitwcc.errors import PitwccError
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import Entry, Table, loosely
from pitwcc.mapping.values import Cell

SAMPLE_ROWS = 100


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
    return len({loosely(cell) for cell in cells if cell} & set(map(loosely, expected)))


def _find_header(
    sample: list[tuple[int, list[Cell]]], expected: Sequence[str]
) -> tuple[int, list[Cell]]:
    """The first row with the most expected names; failing that, the first too full for a title."""
    filled = {line: sum(map(bool, cells)) for line, cells in sample}
    half = max(filled.values()) / 2
    return max(sample, key=lambda row: (matches(row[1], expected), filled[row[0]] > half))
