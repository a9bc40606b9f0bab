"""Parquet files, and Arrow tables in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from pitwcc.errors import PitwccError, needs_extra
from pitwcc.files.faults import unreadable
from pitwcc.files.formats import bounds
from pitwcc.files.formats.blob import CHUNK_BYTES, Blob
from pitwcc.mapping.table import Block, Table, table_of_values
from pitwcc.mapping.values import Cell, Rounded, Unreadable, as_cell

with needs_extra("files", "Parquet"):
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

_BATCH_ROWS = 8192
BLOCK_ROWS = 1 << 16
_BATCH_BYTES = 32 << 20
_VALUE_BYTES = 32
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def read_parquet(blob: Blob) -> Table:
    def opened(**options: Any) -> Any:
        # Spark's 96-bit times would be read as nanoseconds, which wrap around after 2262.
        return pq.ParquetFile(
            blob.open(),
            coerce_int96_timestamp_unit="us",
            pre_buffer=False,
            buffer_size=CHUNK_BYTES,
            **options,
        )

    def batches(most_rows: int) -> Iterator[Any]:
        with unreadable(blob.name, "Parquet"), opened() as file:
            texts = [each.name for each in file.schema_arrow if each.type in _TEXT_TYPES]
            with opened(metadata=file.metadata, read_dictionary=texts) as probe:
                for group in range(file.num_row_groups):
                    size = _row_bytes(blob.name, file.metadata.row_group(group))
                    size += _longest_repeated(probe, group, texts)
                    rows = max(1, min(most_rows, _BATCH_BYTES // size))
                    yield from file.iter_batches(rows, [group], use_threads=False)

    with unreadable(blob.name, "Parquet"), opened() as file:
        return _read_batches(blob.name, file.schema_arrow, batches)


def read_arrow(name: str, table: Any) -> Table:
    read = _read_batches(name, table.schema, lambda rows: pa.table(table).to_batches(rows))
    return replace(read, rows=table.num_rows)


def _row_bytes(name: str, group: Any) -> int:
    """The memory that a row takes on average, by the sizes that the file declares."""
    columns = list(map(group.column, range(group.num_columns)))
    size = sum(each.total_uncompressed_size for each in columns)
    rows = max(group.num_rows, 1)
    values = sum(each.num_values for each in columns) // rows
    if size // rows > bounds.ROW_SIZE or values > bounds.ROW_PARTS:
        cause = bounds.too_many_parts() if values > bounds.ROW_PARTS else bounds.too_long("bytes")
        raise PitwccError(f"{name} has a row that can't be read: {cause}. Shorten it.")
    packed = sum(each.total_compressed_size for each in columns)
    bounds.check_unpacking(name, packed=packed, unpacked=size, free=4 * bounds.ROW_SIZE)
    return int(1 + size // rows + values * _VALUE_BYTES)


def _longest_repeated(probe: Any, group: int, texts: list[str]) -> int:
    """A value in a dictionary is stored once, but takes memory in each row that has it."""
    first = next(probe.iter_batches(1, [group], texts, use_threads=False), None) if texts else None
    columns = first.columns if first else []
    words = (each.dictionary for each in columns if pa.types.is_dictionary(each.type))
    return sum(pc.max(pc.binary_length(each)).as_py() or 0 for each in words)


def _read_batches(name: str, schema: Any, batches: Callable[[int], Iterable[Any]]) -> Table:
    def rows() -> Iterator[tuple[object, ...]]:
        with unreadable(name, "a table"):
            for batch in batches(_BATCH_ROWS):
                yield from zip(*map(_values, _flattened(batch)), strict=True)

    def cells(arrays: list[Any], column: int, indices: Any) -> list[Cell]:
        with unreadable(name, "a table"):
            try:
                return list(map(as_cell, _values(arrays[column].take(indices))))
            except pa.ArrowNotImplementedError:
                values = _values(arrays[column])
                return [as_cell(values[at]) for at in indices]

    def blocks() -> Iterator[Block]:
        from pitwcc.files.formats.blocks import filled_rows

        done = 0
        with unreadable(name, "a table"):
            for batch in filter(len, batches(BLOCK_ROWS)):
                arrays = [column.chunk(0) for column in _flattened(batch)]
                yield filled_rows(done, len(batch), arrays, partial(cells, arrays))
                done += len(batch)

    table = table_of_values(name, schema.empty_table().flatten().column_names, rows)
    return replace(table, blocks=blocks)


def _flattened(batch: Any) -> Any:
    return pa.Table.from_batches([batch]).flatten().columns


def _values(column: Any) -> list[Any]:
    kind = column.type
    if pa.types.is_timestamp(kind):
        # A cast to a finer unit could overflow in silence.
        unit = "us" if kind.unit == "ns" else kind.unit
        column = column.cast(pa.timestamp(unit, "UTC" if kind.tz else None), safe=False)
    elif pa.types.is_float32(kind):
        # Widened as a number, 0.1 would become 0.10000000149.
        column = column.cast(pa.string()).cast(pa.float64())
    try:
        values: list[Any] = column.to_pylist()
    except (ValueError, ArithmeticError, LookupError, pa.ArrowException):
        values = list(map(_value, column))
    stored = kind.value_type if pa.types.is_dictionary(kind) else kind
    if pa.types.is_float32(stored) or pa.types.is_float16(stored):
        exact = 2**24 if pa.types.is_float32(stored) else 2**11
        return [_narrow_float(each, exact) for each in values]
    return values


def _narrow_float(value: Any, exact: int) -> Any:
    is_rounded = value is not None and abs(value) >= exact and float(value).is_integer()
    return Rounded(value) if is_rounded else value


def _value(scalar: Any) -> Any:
    try:
        return scalar.as_py()
    except UnicodeDecodeError as error:
        text = error.object.decode(errors="surrogateescape")
        return Unreadable(text, "it has bytes that are not UTF-8; export it again")
    except (ValueError, ArithmeticError, LookupError, pa.ArrowException) as error:
        text = str(scalar.value) if pa.types.is_temporal(scalar.type) else ""
        if isinstance(error, OverflowError):
            return Unreadable(text, "it is a time outside the years 1 to 9999; correct or empty it")
        return Unreadable(text, f"it can't be read as {scalar.type}; export the column as text")
