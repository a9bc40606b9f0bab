"""Parquet files, and Arrow tables in memory."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from pitwcc.errors import needs_extra
from pitwcc.files.faults import unreadable
from pitwcc.mapping.table import Table, table_of_values

with needs_extra("files", "Parquet"):
    import pyarrow as pa
    import pyarrow.parquet as pq

_BATCH_ROWS = 8192


def read_parquet(name: str, path: Path) -> Table:
    def batches() -> Iterator[Any]:
        with unreadable(name, "Parquet"), pq.ParquetFile(path) as file:
            yield from file.iter_batches(_BATCH_ROWS)

    with unreadable(name, "Parquet"):
        return _read_batches(name, pq.read_schema(path), batches)


def read_arrow(name: str, table: Any) -> Table:
    return _read_batches(name, table.schema, lambda: pa.table(table).to_batches(_BATCH_ROWS))


def _read_batches(name: str, schema: Any, batches: Callable[[], Iterable[Any]]) -> Table:
    def rows() -> Iterator[tuple[object, ...]]:
        with unreadable(name, "a table"):
            for batch in batches():
                columns = pa.Table.from_batches([batch]).flatten().columns
                yield from zip(*map(_values, columns), strict=True)

    return table_of_values(name, schema.empty_table().flatten().column_names, rows)


def _values(column: Any) -> Any:
    if pa.types.is_timestamp(column.type):
        zone = "UTC" if column.type.tz else None
        column = column.cast(pa.timestamp("us", zone), safe=False)
    elif pa.types.is_float32(column.type):
        # Widened as a number, 0.1 would become 0.10000000149.
        column = column.cast(pa.string()).cast(pa.float64())
    return column.to_pylist()
