"""Excel workbooks."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import Any

from pitwcc.errors import UsageError, needs_extra
from pitwcc.files.faults import unreadable
from pitwcc.files.formats.grid import matches, sample_of, table_of_grid
from pitwcc.files.options import ReadOptions
from pitwcc.mapping.faults import note
from pitwcc.mapping.table import Entry, Table
from pitwcc.mapping.values import Cell, as_cell

with needs_extra("files", "An xlsx file"):
    import openpyxl

_KIND = "an xlsx workbook"


@contextmanager
def open_xlsx(
    name: str, path: Path, options: ReadOptions, expected: Sequence[str]
) -> Iterator[Table]:
    with path.open("rb") as file:
        with unreadable(name, _KIND), warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            sheet = _choose(name, book.worksheets, options.sheet, expected)
            yield table_of_grid(
                name, lambda: _grid(name, sheet), options.header, expected, ragged=True
            )


def _choose(name: str, sheets: list[Any], wanted: str | None, expected: Sequence[str]) -> Any:
    """The sheet that was asked for, or else the first with the most expected columns."""
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise UsageError(f"{name} has no sheet {wanted!r}. Its sheets are: {titles}.")

    def fit(sheet: Any) -> int:
        rows = sample_of(_grid(name, sheet))
        return max((matches(cells, expected) for _, cells in rows), default=-1)

    chosen = max(sheets, key=fit)
    if len(sheets) > 1:
        note(f"{name} has the sheets {titles}; {chosen.title!r} is read. --sheet picks another.")
    return chosen


def _grid(name: str, sheet: Any) -> Iterator[Entry]:
    sheet.reset_dimensions()  # some writers declare fewer rows than they wrote
    with unreadable(name, _KIND):
        for number, row in enumerate(sheet.iter_rows(), 1):
            if any(cells := list(map(_text, row))):
                yield number, cells


def _text(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time.min:
        return as_cell(value if "h" in cell.number_format.lower() else value.date())
    if type(value) is int and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # 7 shown as 007
    return as_cell(value)
