"""Small steps between Arrow's arrays and numpy's."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Array = Any  # Arrow's, or a chunked one
Vector = Any  # numpy's


def vector(array: Array) -> Vector:
    """It may be a view that cannot be written to."""
    return array.to_numpy(zero_copy_only=False)


def truths(array: Array) -> Vector:
    return vector(array.fill_null(False))


def present(array: Array) -> Vector:
    return vector(array.is_valid())


def only(array: Array, keep: Array) -> Array:
    """Null where `keep` is not true."""
    return array if pc.all(keep, skip_nulls=False).as_py() else pc.if_else(keep, array, None)


def whole(array: Array) -> Array:
    """In one piece, from which Arrow can take without joining the pieces each time."""
    if array.type == pa.string():
        array = array.cast(pa.large_string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def replaced(table: Any, name: str, values: Array | Vector) -> Any:
    column = values if isinstance(values, pa.ChunkedArray) else pa.array(values)
    return table.set_column(table.schema.get_field_index(name), name, column)


def encoded(array: Array) -> tuple[Vector, Array]:
    """A number for each value, in order of first sight, and the distinct values."""
    if not len(array):
        return np.empty(0, np.int32), pa.array([], array.type)
    chunks = pa.chunked_array(array).dictionary_encode(null_encoding="encode").chunks
    return np.concatenate([vector(each.indices) for each in chunks]), chunks[-1].dictionary


def firsts(codes: Vector, count: int, places: Vector | None = None) -> Vector:
    """The least place that has each code, or a number above all places."""
    first = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(first, codes, np.arange(len(codes)) if places is None else places)
    return first


def offsets(lengths: Vector) -> Vector:
    """Where each of some runs starts, and then where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def list_offsets(lists: Array) -> Vector:
    return offsets(vector(pc.list_value_length(lists).fill_null(0)))


def runs_of(starts: Vector, chosen: Vector) -> tuple[Vector, Vector]:
    """For some of the runs, put end to end: their offsets, and where each item was."""
    lengths = starts[chosen + 1] - starts[chosen]
    new = offsets(lengths)
    items = np.repeat(starts[chosen] - new[:-1], lengths)
    items += np.arange(len(items))
    return new, items


def owners(starts: Vector) -> Vector:
    """The run that each item is in."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def lists(starts: Vector, items: Array) -> Array:
    return pa.ListArray.from_arrays(pa.array(starts, pa.int32()), items)


def by_row(columns: list[Array], kept: Vector, kind: Any) -> Array:
    """A list for each row, of its values in those columns where `kept` (rows by columns) holds."""
    rows, which = np.nonzero(kept)
    joined = pa.concat_arrays(columns) if columns else pa.array([], kind)
    return lists(offsets(kept.sum(axis=1)), joined.take(which * len(kept) + rows))
