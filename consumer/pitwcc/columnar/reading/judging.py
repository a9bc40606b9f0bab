"""A block's cells, judged once for each distinct one. A row with a doubtful cell is set apart."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import Array, Vector, encoded, firsts, present, truths
from pitwcc.columnar.reading import plain
from pitwcc.mapping.faults import BadValue
from pitwcc.mapping.table import Block, Entry
from pitwcc.mapping.values import Cell, Nested, Unreadable

Meaning = Callable[[Cell], Any]


class Judged(NamedTuple):
    rows: Vector  # a mask
    codes: Vector  # for each of those rows, which of the values it has
    values: list[Any]

    def fill(self, array: Array, of_kind: type | None = None) -> Array:
        """The array with these values in their rows."""
        if not self.values:
            return array
        values = [each if of_kind in (None, type(each)) else None for each in self.values]
        return pc.replace_with_mask(array, self.rows, pa.array(values, array.type).take(self.codes))


class Judge:
    """`live` rows are those that are still being read in bulk. The `odd` ones await the mapper."""

    def __init__(self, block: Block) -> None:
        self.count = len(block.lines)
        self.live, self.odd = np.ones(self.count, bool), np.zeros(self.count, bool)
        self._block = block
        self._simplified: dict[int, Array] = {}

    def array(self, column: int) -> Array:
        if column not in self._simplified:
            self._simplified[column] = plain.simplified(self._block.arrays[column], self.count)
        return self._simplified[column]

    def set_apart(self, rows: Vector) -> None:
        self.odd |= rows & self.live
        self.live &= ~rows

    def odd_entries(self) -> list[Entry]:
        rows = np.flatnonzero(self.odd)
        columns = [
            self._block.cells(at, rows) for at in range(len(self._block.arrays)) if len(rows)
        ]
        lines = self._block.lines[rows].tolist()
        return list(zip(lines, map(list, zip(*columns, strict=True)), strict=True))

    def completed(self, column: int, known: Array, meaning: Meaning, rows: Vector = True) -> Array:
        """`known` has the values of the plain cells, and `meaning` gives the others'."""
        return self.judged(column, meaning, rows & ~present(known)).fill(known)

    def truths(self, column: int, meaning: Meaning, rows: Vector = True) -> Vector:
        answers = self.completed(column, pa.nulls(self.count, pa.bool_()), meaning, rows)
        return truths(answers)

    def judged(self, column: int, meaning: Meaning, rows: Vector = True) -> Judged:
        rows = rows & self.live
        cells, codes = self.distinct(column, rows)
        values, is_odd = [None] * len(cells), np.ones(len(cells), bool)
        for at, cell in enumerate(cells):
            if not isinstance(cell, Unreadable):
                with suppress(BadValue):
                    value = meaning(cell)
                    # The limits may object to what cannot be printed, and so may Arrow.
                    if not isinstance(value, str) or value.isprintable():
                        values[at], is_odd[at] = value, False
        if is_odd.any():
            odd = rows.copy()
            odd[rows] = is_odd[codes]
            self.set_apart(odd)
        return Judged(rows, codes, values)

    def distinct(self, column: int, rows: Vector) -> tuple[list[Cell], Vector]:
        """The cells that these rows have, and which of them each has."""
        indices, array = np.flatnonzero(rows), self._block.arrays[column]
        if not len(indices):
            return [], indices
        if array is not None and not pa.types.is_dictionary(array.type):
            with suppress(pa.ArrowNotImplementedError):
                codes, values = encoded(array.take(indices))
                return self._block.cells(column, indices[firsts(codes, len(values))]), codes
        numbers: dict[object, int] = {}
        cells = self._block.cells(column, indices)
        keys = (id(cell) if isinstance(cell, Nested) else (type(cell), cell) for cell in cells)
        codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        return [cells[at] for at in firsts(codes, len(numbers))], codes
