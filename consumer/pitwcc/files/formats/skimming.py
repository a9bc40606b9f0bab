"""Delimited text in blocks: Arrow parses the plain lines, and the row splitter all the others.

A plain line is a whole row of the header's width, with no quote in doubt, and is no header.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pitwcc.files.formats.blocks import BLOCK_BYTES, only_others, weight_of
from pitwcc.files.formats.grid import Heading
from pitwcc.files.formats.quoting import RowSplitter
from pitwcc.files.formats.text import TextFile, count_lines
from pitwcc.mapping.table import Block, Entry
from pitwcc.mapping.values import Cell, tidy

_SEPARATORS = "\t,;|:^~\x01\x1f"
_MOST_COLUMNS = 1_000  # as often as RE2 repeats
_LONGEST_LINE = 1 << 20


class Skimmer:
    def __init__(self, text: TextFile, separator: str, heading: Heading) -> None:
        self._text, self._separator, self._heading = text, separator, heading
        self._width = len(heading.header)
        self._later = heading.later_headers()
        lines = text.lines(separator, lambda: self._splitter.is_between_rows(), self._unskimmed())
        self._splitter: RowSplitter = RowSplitter(text, separator, lines)
        self._skimmed: list[tuple[range, bytes]] = []
        self._weight = 0

    def blocks(self, skip: int) -> Iterator[Block]:
        """`skip` rows come before the grid."""
        others = []
        for entry in self._heading.entries(islice(self._splitter.rows(), skip, None), self._later):
            others.append(entry)
            self._weight += weight_of(entry)
            if self._weight >= BLOCK_BYTES // 2:
                yield self._block(others)
                others = []
        if others:
            yield self._block(others)

    def _unskimmed(self) -> Iterator[str | int | None]:
        """The text, with a count in the place of each run of lines that was skimmed."""
        can_skim = self._separator in _SEPARATORS and self._width <= _MOST_COLUMNS
        can_skim &= not self._heading.start or self._later.is_told_by_digits()
        number = 1
        for block in self._text.blocks(BLOCK_BYTES):
            if block and can_skim and (data := _as_bytes(block)):
                yield from self._skim(data, number)
            else:
                yield block
            number += 1 if block is None else count_lines(block, 0, len(block))

    def _skim(self, data: bytes, number: int) -> Iterator[str | int]:
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
        starts = np.concatenate([[0], ends])
        is_plain = self._are_plain(data, starts)
        turns = np.flatnonzero(np.diff(is_plain, prepend=False, append=False)).tolist()
        at = 0
        for first, stop in islice(pairwise(turns), 0, None, 2):
            # A run's last line is left, since the splitter judges a row by the one before it.
            if (last := stop - 1) > first:
                yield data[at : starts[first]].decode()
                at = starts[first]
                is_past_header = number + first > self._heading.start
                if is_past_header and self._splitter.is_between_rows() and not self._later.order:
                    lines = range(number + first, number + last)
                    self._skimmed.append((lines, data[at : starts[last]]))
                    self._weight += starts[last] - at
                    at = starts[last]
                    yield len(lines)
        yield data[at:].decode()

    def _are_plain(self, data: bytes, starts: Any) -> Any:
        buffers = [None, pa.py_buffer(starts), pa.py_buffer(data)]
        lines = pa.Array.from_buffers(pa.large_binary(), len(starts) - 1, buffers)
        gap = rf"\x{ord(self._separator):02x}"
        cell = rf'(?:"(?:[^"\\\r\n\x00]|"")*"|[^"{gap}\r\n\x00]*)'
        is_row = pc.match_substring_regex(
            lines, rf"^{cell}(?:{gap}{cell}){{{self._width - 1}}}\r?\n$"
        )
        has_digits = pc.match_substring_regex(lines, rf'\d{{4}}|^(?:[^"]*{gap})?"?\d')
        is_plain = pc.and_(is_row, has_digits).to_numpy(zero_copy_only=False)
        return is_plain & (np.diff(starts) < _LONGEST_LINE)

    def _block(self, others: list[Entry]) -> Block:
        skimmed, self._skimmed, self._weight = self._skimmed, [], 0
        if not skimmed:
            return only_others(others, self._width)
        data = b"".join([part for _, part in skimmed])
        names = list(map(str, range(self._width)))
        table = pa.csv.read_csv(
            pa.BufferReader(data),
            pa.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            pa.csv.ParseOptions(delimiter=self._separator),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        arrays = [column.combine_chunks() for column in table.columns]

        def cells(column: int, indices: Any) -> list[Cell]:
            return list(map(tidy, arrays[column].take(indices).to_pylist()))

        numbers = np.concatenate([np.arange(lines.start, lines.stop) for lines, _ in skimmed])
        return Block(numbers, arrays, cells, others)


def _as_bytes(block: str) -> bytes | None:
    """None if it has bytes that could not be decoded, or a line that ends with no line feed."""
    if "\r" in block and block.count("\r") != block.count("\r\n"):
        return None
    try:
        return block.encode()
    except UnicodeEncodeError:
        return None
