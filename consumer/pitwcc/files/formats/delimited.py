"""CSV, TSV and their like."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from pitwcc.errors import UsageError
from pitwcc.files.formats.grid import SAMPLE_ROWS, matches, sample_of, table_of_grid
from pitwcc.files.formats.text import TextFile
from pitwcc.files.options import ReadOptions
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import Entry, Table
from pitwcc.mapping.values import tidy

_SEPARATORS = "\t,;|"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_LARGEST_CELL = 1 << 24
_END_OF_FILE = "\x1a"  # DOS tools end a file with it
_OPEN_QUOTE = "a quote opens and is not closed; close it, or double it inside a quoted cell"


def read_delimited(text: TextFile, options: ReadOptions, expected: Sequence[str]) -> Table:
    csv.field_size_limit(max(csv.field_size_limit(), _LARGEST_CELL))
    start = list(islice(text.lines(), SAMPLE_ROWS))
    hint = _EXCEL_HINT.fullmatch(start[0]) if start else None
    if options.separator is not None:
        separator = _SEPARATOR_NAMES.get(options.separator, options.separator)
    elif hint:
        separator = hint[1]
    else:
        separator = max(_SEPARATORS, key=lambda each: _fit(_grid(text, start, each), expected))
    if len(separator) != 1 or separator in '"\r\n':
        raise UsageError(f"--separator {separator!r}: give one character, or the word tab.")

    def grid() -> Iterator[Entry]:
        return islice(_grid(text, text.lines(), separator), 1 if hint else 0, None)

    return table_of_grid(text.name, grid, options.header, expected)


def _fit(grid: Iterator[Entry], expected: Sequence[str]) -> tuple[int, int, int]:
    """How well a separator does: expected names in one row, then rows of one width."""
    rows = [cells for _, cells in sample_of(grid)]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return max((matches(cells, expected) for cells in rows), default=0), count, width


def _grid(text: TextFile, lines: Iterable[str], separator: str) -> Iterator[Entry]:
    """The rows that are not blank. An open quote spoils its own line and no other."""
    lines = iter(lines)
    taken: list[str] = []
    given_back: deque[str] = deque()

    def take() -> str:
        taken.append(given_back.popleft() if given_back else next(lines))
        return taken[-1]

    number = 1
    reader = csv.reader(iter(take, None), delimiter=separator, skipinitialspace=True)
    while True:
        try:
            row = next(reader, None)
        except csv.Error:
            row = None
        if not taken:
            return
        raw = "".join(taken)
        may_be_open = len(taken) > 1 or raw.count('"') % 2
        if row is None or (may_be_open and not _closes_its_quotes(taken, separator)):
            yield number, BadRow(_OPEN_QUOTE)
            given_back.extendleft(reversed(taken[1:]))
            del taken[1:]
            reader = csv.reader(iter(take, None), delimiter=separator, skipinitialspace=True)
        elif not raw.isascii() and (fault := text.fault_in(raw)):
            yield number, fault
        elif any(cells := list(map(tidy, row))) and raw != _END_OF_FILE:
            yield number, cells
        number += len(taken)
        taken.clear()


def _closes_its_quotes(lines: list[str], separator: str) -> bool:
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
