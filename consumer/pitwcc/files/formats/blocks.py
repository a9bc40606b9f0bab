"""A table's rows in blocks, whether or not its format has columns of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import Block, Entry, Table
from pitwcc.mapping.values import Cell

BLOCK_BYTES = 4 << 20
_CELL_BYTES = 20

_NEVER_BLANK = (pa.types.is_integer, pa.types.is_timestamp, pa.types.is_date, pa.types.is_boolean)


def blocks_of(table: Table) -> Iterator[Block]:
    return table.blocks() if table.blocks else _gathered(table.entries(), len(table.columns))


def only_others(entries: Sequence[Entry], width: int) -> Block:
    return Block(np.empty(0, np.int64), [None] * width, lambda *_: [], entries)


def weight_of(entry: Entry) -> int:
    row = entry[1]
    cells = [row.cause] if isinstance(row, BadRow) else row
    return _CELL_BYTES * len(cells) + sum(map(len, filter(None, cells)))


def filled_rows(
    done: int, count: int, arrays: Sequence[Any], cells: Callable[[int, Any], list[Cell]]
) -> Block:
    """Those of the `count` rows after the first `done` that are not blank."""
    blank = np.arange(count)
    for array in arrays:
        if array is not None and len(blank):
            blank = blank[~_surely_filled(array)[blank]]
    for column in range(len(arrays)):
        if len(blank):
            blank = blank[[not cell for cell in cells(column, blank)]]
    kept = np.delete(np.arange(count), blank)
    if not len(blank):
        return Block(kept + done + 1, arrays, cells)
    arrays = [_taken(array, kept) for array in arrays]
    return Block(kept + done + 1, arrays, lambda column, indices: cells(column, kept[indices]))


def _gathered(entries: Iterable[Entry], width: int) -> Iterator[Block]:
    gathered, weight = [], 0
    for entry in entries:
        gathered.append(entry)
        if (weight := weight + weight_of(entry)) >= BLOCK_BYTES:
            yield only_others(gathered, width)
            gathered, weight = [], 0
    if gathered:
        yield only_others(gathered, width)


def _surely_filled(array: Any) -> Any:
    if array.type in (pa.string(), pa.large_string()):
        filled = pc.match_substring_regex(array, "[0-9A-Za-z]").fill_null(False)
    elif any(is_kind(array.type) for is_kind in _NEVER_BLANK):
        filled = array.is_valid()
    else:
        return np.zeros(len(array), bool)
    return filled.to_numpy(zero_copy_only=False)


def _taken(array: Any, indices: Any) -> Any:
    try:
        return None if array is None else array.take(indices)
    except pa.ArrowNotImplementedError:
        return None
