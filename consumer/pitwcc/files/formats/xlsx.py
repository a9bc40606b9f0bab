"""Excel workbooks."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, time
from decimal import Decimal
from types import SimpleNamespace
from typing import Any
from xml.etree.ElementTree import Element

from pitwcc.errors import UsageError, needs_extra
from pitwcc.files.faults import unreadable
from pitwcc.files.formats import bounds
from pitwcc.files.formats.blob import Blob
from pitwcc.files.formats.grid import heading_of, matches, sample_of
from pitwcc.files.options import ReadOptions
from pitwcc.mapping.faults import BadRow, NoRows, note
from pitwcc.mapping.table import Entry, Table
from pitwcc.mapping.values import Cell, Rounded, Unreadable, as_cell

with needs_extra("files", "An xlsx file"):
    import openpyxl.reader.excel
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.utils.datetime import from_excel
    from openpyxl.worksheet._reader import WorkSheetParser
    from openpyxl.xml.constants import SHARED_STRINGS

    from pitwcc.files.formats.xlsx_parts import MAIN, Parts, SharedStrings

_KIND = "an xlsx workbook"
_EXACT_DIGITS = 15
_RECALCULATE = "open the workbook in a spreadsheet program, recalculate it and save it"
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


@contextmanager
def open_xlsx(blob: Blob, options: ReadOptions, expected: Sequence[str]) -> Iterator[Table]:
    with closing(SharedStrings()) as strings, Parts(blob) as parts:
        with unreadable(blob.name, _KIND), warnings.catch_warnings(action="ignore"):
            book = _Workbook(blob, parts, strings)
        title = _choose(blob.name, book, options.sheet, expected)
        heading = heading_of(blob.name, book.grid(title), options.header, expected, ragged=True)
        yield heading.table(lambda: book.grid(title))


def _choose(name: str, book: "_Workbook", wanted: str | None, expected: Sequence[str]) -> str:
    """The sheet that was asked for, or else the first with the most expected columns."""
    titles = ", ".join(map(repr, book.sheets))
    if not book.sheets:
        raise NoRows(f"{name} has no sheet of cells. Check that it is the right file.")
    if wanted is not None:
        for title in book.sheets:
            if title.strip().casefold() == wanted.strip().casefold():
                return title
        raise UsageError(f"{name} has no sheet {wanted!r}. Its sheets are: {titles}.")
    if len(book.sheets) == 1:
        return next(iter(book.sheets))

    def fit(title: str) -> int:
        rows = sample_of(book.grid(title)).rows
        return max((matches(cells, expected) for _, cells in rows), default=-1)

    chosen = max(book.sheets, key=fit)
    note(f"{name} has the sheets {titles}; {chosen!r} is read. --sheet picks another.")
    return chosen


class _Workbook:
    """openpyxl's own steps, without those that read pictures, links or a sheet with no bound."""

    def __init__(self, blob: Blob, parts: Parts, strings: SharedStrings) -> None:
        self._name = blob.name
        self._parts = parts
        self._strings = strings
        reader = openpyxl.reader.excel.ExcelReader(
            blob.open(), read_only=True, data_only=True, keep_links=False
        )
        reader.archive = parts
        reader.read_manifest()
        if (shared := reader.package.find(SHARED_STRINGS)) is not None:
            strings.load(parts, shared.PartName[1:])
        reader.read_workbook()
        apply_stylesheet(parts, reader.wb)
        self._book = reader.wb
        self._noted: set[str] = set()
        self._formats: dict[int, str] = {}
        settings = parts.read(reader.parser.workbook_part_name)
        self._doubts_zeros = _NEVER_CALCULATED.search(settings) is not None
        self.sheets: dict[str, str] = {
            sheet.name: link.target
            for sheet, link in reader.parser.find_sheets()
            if link.target in reader.valid_files and "chartsheet" not in link.Type
        }

    def grid(self, title: str) -> Iterator[Entry]:
        """The rows that are not blank."""
        parser = WorkSheetParser(None, self._strings, data_only=True)
        number = 0
        with unreadable(self._name, _KIND):
            for row in self._parts.items(self.sheets[title], "sheetData", "row", "a row"):
                number = int(float(row.get("r", number + 1)))
                if len(row) > bounds.COLUMNS:
                    yield number, BadRow(f"{bounds.too_wide()}; drop some")
                    continue
                parser.col_counter = 0
                found: dict[int, Cell] = {}
                for element in row:
                    cell = self._cell(parser, element)
                    found[parser.col_counter] = cell
                if any(each is not None for each in found.values()):
                    yield number, list(map(found.get, range(1, max(found) + 1)))

    def _cell(self, parser: Any, element: Element) -> Cell:
        try:
            parsed = parser.parse_cell(element)
        except (ValueError, IndexError):
            return Unreadable("", "its value is not of the type that the cell declares; retype it")
        value = parsed["value"]
        if element.find(f"{MAIN}f") is not None:
            is_empty_text = element.get("t") == "str" and element.find(f"{MAIN}v") is not None
            if value is None and not is_empty_text:
                return Unreadable("", f"it is a formula with no stored value; {_RECALCULATE}")
            if value == 0 and self._doubts_zeros:
                self._note_once(
                    "was saved without calculating its formulas, so the 0 that "
                    f"some hold may be a filler. If they are used, {_RECALCULATE}."
                )
        style = parsed["style_id"] or 0
        if type(value) in (int, float):
            if style not in self._book._date_formats:
                return self._number(value, style)
            try:
                is_duration = style in self._book._timedelta_formats
                value = from_excel(value, self._book.epoch, timedelta=is_duration)
            except (OverflowError, ValueError):
                return Unreadable("", "it is formatted as a date, but is outside the calendar")
        if isinstance(value, datetime) and value.time() == time.min:
            return as_cell(value if "h" in self._format(style).lower() else value.date())
        return as_cell(value)

    def _number(self, value: float, style: int) -> Cell:
        cell = as_cell(value)
        if cell is None:
            return None
        if isinstance(value, int) and set(self._format(style)) == {"0"}:
            cell = cell.zfill(len(self._format(style)))  # 7 shown as 007
        if len(cell) <= _EXACT_DIGITS and abs(value) < 10**_EXACT_DIGITS:
            return cell
        digits = len(Decimal(cell).normalize().as_tuple().digits)
        if digits > _EXACT_DIGITS or abs(value) >= 2**53:
            return Rounded(cell)
        if abs(value) >= 10**_EXACT_DIGITS:
            self._note_once(
                "has 16-digit numbers that end in 0, and a spreadsheet makes every 16th digit 0. "
                "If they are ids, different ones may now be equal: export the column as text."
            )
        return cell

    def _note_once(self, remark: str) -> None:
        if remark not in self._noted:
            self._noted.add(remark)
            note(f"{self._name} {remark}")

    def _format(self, style: int) -> str:
        if style not in self._formats:
            sheet = SimpleNamespace(parent=self._book)
            self._formats[style] = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format
        return self._formats[style]
