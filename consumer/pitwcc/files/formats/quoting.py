"""Lines of delimited text to rows of cells.

A quote inside a quoted cell is doubled or, as Spark writes it, has a backslash before it. Each row
is judged alone and the standard comes first, so a Windows path may still end a quoted cell.
"""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator

from pitwcc.errors import PitwccError
from pitwcc.files.formats import bounds
from pitwcc.files.formats.text import Line, TextFile
from pitwcc.files.formats.undecodable import has_bad_bytes
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import Entry
from pitwcc.mapping.values import Cell, Unreadable, tidy

_END_OF_FILE = "\x1a"  # DOS tools end a file with it
_OPEN_QUOTE = "a quote opens and is not closed; close it, or double it inside a quoted cell"
_OPENING = re.compile(r' *"')
_ESCAPED_TEXT = re.compile(r'(?:[^"\\]++|\\.?)*+', re.DOTALL)
_ESCAPE = re.compile(r'\\(["\\])')
_UNCHECKED_SIZE = 1 << 20  # so many characters can't make cells enough to matter
_REREADS_OF_A_LINE = 10


class RowSplitter:
    """An open quote spoils its own line and no other. `lines` stand in for the whole text."""

    def __init__(self, text: TextFile, separator: str, lines: Iterable[Line] | None = None) -> None:
        self._text = text
        self._separator = separator
        self._taken: list[Line] = []
        self._size = 0
        self._given_back: deque[Line] = deque()
        self._reread = 0
        self._width = 0  # of the last row
        self._lines = iter(text.lines(separator, self.is_between_rows) if lines is None else lines)
        self._reader = self._csv(iter(self._take, None))
        other = f"[^{re.escape(separator)}]*+"
        cell = rf' *+(?:"(?:[^"]++|"")*+"?+)?+{other}{re.escape(separator)}'
        self._too_wide = re.compile(f"(?:{cell}){{{bounds.COLUMNS}}}+")

    def rows(self) -> Iterator[Entry]:
        """Those that are not blank."""
        while True:
            row = self._standard_row()
            if not self._taken:
                return
            number, raw = self._taken[0][0], self._raw()
            if '"' in raw:
                row = self._with_quotes_settled(row, raw)
                raw = self._raw()
            if isinstance(row, BadRow):
                self._give_back(keep=1)
                yield number, row
            elif len(row) > bounds.COLUMNS:
                yield number, _wide_row()
            else:
                cells = list(map(self._marked if has_bad_bytes(raw) else tidy, row))
                if any(cells) and raw != _END_OF_FILE:
                    self._width = len(cells)
                    yield number, cells
            self._taken.clear()
            self._size = 0

    def is_between_rows(self) -> bool:
        return not self._taken

    def _standard_row(self) -> list[str] | BadRow:
        try:
            return next(self._reader, [])
        except (csv.Error, BadRow) as fault:
            self._reader = self._csv(iter(self._take, None))
            return fault if isinstance(fault, BadRow) else BadRow(_OPEN_QUOTE)

    def _with_quotes_settled(self, row: list[str] | BadRow, raw: str) -> list[str] | BadRow:
        has_escapes = '\\"' in raw
        may_be_open = len(self._taken) > 1 or raw.count('"') % 2
        if not (has_escapes or may_be_open):
            return row
        is_sound = not isinstance(row, BadRow) and self._closes_its_quotes()
        if has_escapes and not (is_sound and isinstance(row, list) and len(row) == self._width):
            count = len(self._taken)
            self._give_back(keep=0)
            escaped = self._escaped_row()
            if escaped is not None and (len(escaped) == self._width or not is_sound):
                return escaped
            self._give_back(keep=0)
            self._taken.extend(self._given_back.popleft() for _ in range(count))
        if isinstance(row, BadRow) or is_sound or not may_be_open:
            return row
        self._reader = self._csv(iter(self._take, None))  # the old one may have met the end
        return BadRow(_OPEN_QUOTE)

    def _escaped_row(self) -> list[str] | None:
        """Not by `csv`, which would also drop the backslashes of `\\N` and of paths."""
        self._reader = self._csv(iter(self._take, None))
        cells: list[str] = []
        try:
            line, at = self._take(), 0
            while len(cells) <= bounds.COLUMNS:
                if opening := _OPENING.match(line, at):
                    parts, at = [], opening.end()
                    while True:
                        parts.append(_ESCAPED_TEXT.match(line, at)[0])  # type: ignore[index]
                        if (at := at + len(parts[-1]) + 1) <= len(line):
                            break
                        line, at = self._take(), 0
                    cells.append(_ESCAPE.sub(r"\1", "".join(parts)))
                end = line.find(self._separator, at)
                rest = line[at:] if end < 0 else line[at:end]
                if not opening:
                    cells.append(rest)
                elif rest.strip():
                    return None
                if end < 0:
                    return cells
                at = end + 1
        except (StopIteration, BadRow):
            pass
        return None

    def _closes_its_quotes(self) -> bool:
        try:
            list(self._csv((line or "" for _, line in self._taken), strict=True))
        except csv.Error:
            return False
        return True

    def _csv(self, lines: Iterable[str], *, strict: bool = False) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=strict)

    def _take(self) -> str:
        """The row's next line. Raises `BadRow` before the row can outgrow a limit."""
        taken = self._given_back.popleft() if self._given_back else next(self._lines)
        self._taken.append(taken)
        line, before = taken[1], self._size
        self._size += bounds.ROW_SIZE + 1 if line is None else len(line)
        if line is None or self._size > bounds.ROW_SIZE or len(self._taken) > bounds.ROW_PARTS:
            if len(self._taken) == 1:
                raise BadRow(f"{bounds.too_long()}; shorten it, or check the file's line endings")
            raise BadRow(
                f"a quote opens and is not closed within the limit of {bounds.ROW_SIZE:,} "
                f"characters or {bounds.ROW_PARTS:,} lines; close it, or shorten the cell"
            )
        is_due = self._size // _UNCHECKED_SIZE > before // _UNCHECKED_SIZE
        if is_due and self._too_wide.match(self._raw()):
            raise _wide_row()
        return line

    def _give_back(self, keep: int) -> None:
        self._reread += len(self._taken) - keep
        if self._reread > 2 * bounds.ROW_PARTS + _REREADS_OF_A_LINE * self._taken[0][0]:
            raise PitwccError(
                f"{self._text.name} has too many quotes that open and are not closed, as on line "
                f"{self._taken[0][0]}. Close them, or double them inside quoted cells."
            )
        self._given_back.extendleft(reversed(self._taken[keep:]))
        del self._taken[keep:]
        self._size = 0

    def _raw(self) -> str:
        return "".join([line or "" for _, line in self._taken])

    def _marked(self, text: str) -> Cell:
        cell = tidy(text)
        return Unreadable(cell, self._text.bad_bytes) if cell and has_bad_bytes(cell) else cell


def _wide_row() -> BadRow:
    return BadRow(f"{bounds.too_wide()}; drop some, or check the file's line endings")
