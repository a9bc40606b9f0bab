"""CSV, TSV and their like: which separator a file has, and its table."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from pitwcc.errors import UsageError
from pitwcc.files.formats import bounds
from pitwcc.files.formats.grid import SAMPLE_ROWS, heading_of, matches, sample_of
from pitwcc.files.formats.quoting import RowSplitter
from pitwcc.files.formats.text import Line, TextFile
from pitwcc.files.options import ReadOptions
from pitwcc.mapping.table import Block, Entry, Table

_SEPARATORS = "\t,;|"
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def read_delimited(text: TextFile, options: ReadOptions, expected: Sequence[str]) -> Table:
    csv.field_size_limit(max(csv.field_size_limit(), bounds.ROW_SIZE))
    start = _first_lines(text)
    hint = _EXCEL_HINT.fullmatch(start[0][1] or "") if start else None
    if options.separator is not None:
        separator = SEPARATOR_NAMES.get(options.separator, options.separator)
    elif hint:
        separator = hint[1]
    else:
        separator = max(
            _SEPARATORS, key=lambda each: _fit(RowSplitter(text, each, start).rows(), expected)
        )
    if not is_separator(separator):
        raise UsageError(f"--separator {separator!r}: give one character, or the word tab.")

    def grid() -> Iterator[Entry]:
        return islice(RowSplitter(text, separator).rows(), bool(hint), None)

    def blocks() -> Iterator[Block]:
        from pitwcc.files.formats.skimming import Skimmer

        return Skimmer(text, separator, heading).blocks(skip=bool(hint))

    heading = heading_of(text.name, grid(), options.header, expected, ragged=False)
    return replace(heading.table(grid), blocks=blocks)


def is_separator(text: str) -> bool:
    return len(text) == 1 and text not in '"\r\n'


def _first_lines(text: TextFile) -> list[Line]:
    lines: list[Line] = []
    size = 0
    for number, line in islice(text.lines(), SAMPLE_ROWS):
        size += bounds.ROW_SIZE // 2 if line is None else len(line)
        if lines and size > bounds.ROW_SIZE // 2:
            break
        lines.append((number, line))
    return lines


def _fit(grid: Iterator[Entry], expected: Sequence[str]) -> tuple[int, int, int]:
    """How well a separator does: expected names in one row, then rows of one width."""
    sample = sample_of(grid)
    if not any(sample):  # the lines hold nothing but this separator
        return 1, 0, 0
    rows = [cells for _, cells in sample.rows]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return max((matches(cells, expected) for cells in rows), default=0), count, width
