"""Feature rows as Arrow batches, and those as Parquet."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args

from pitwcc.core.records import Attribute
from pitwcc.errors import needs_extra
from pitwcc.files.layout import Row, Rows
from pitwcc.files.output import map_as_text

with needs_extra("files", "A Parquet file or a table of features"):
    import pyarrow as pa
    import pyarrow.parquet as pq

# A batch is built from Python's objects, which are many times larger than Arrow's.
_BATCH_CELLS = 500_000
_CHARACTERS_A_CELL = 50
# Parquet's writer remembers something for each column of each group, so groups must not be small.
_GROUP_ROWS = 32_768
_GROUP_BYTES = 64 << 20

_TYPES = {
    bool: pa.bool_(),
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    datetime: pa.timestamp("us", "UTC"),
    Mapping[str, int]: pa.map_(pa.string(), pa.int64()),
    Mapping[str, float]: pa.map_(pa.string(), pa.float64()),
    # Parquet has no type for values of mixed kinds, so these are JSON text.
    Mapping[str, Attribute]: pa.string(),
}


def write_parquet(rows: Rows, path: Path) -> None:
    schema = schema_of(rows.columns)
    with pq.ParquetWriter(path, schema) as writer:
        for group in _groups(rows.batches or _batches(rows, schema)):
            writer.write_table(pa.Table.from_batches(group))


def arrow_table(rows: Rows) -> Any:
    schema = schema_of(rows.columns)
    return pa.Table.from_batches(rows.batches or _batches(rows, schema), schema)


def schema_of(columns: Mapping[str, Any]) -> Any:
    return pa.schema([_field(name, hint) for name, hint in columns.items()])


def _field(name: str, hint: Any) -> Any:
    if hint == Attribute:
        return pa.field(name, pa.string())
    kinds = get_args(hint) if isinstance(hint, UnionType) else (hint,)
    return pa.field(name, _TYPES[kinds[0]], nullable=NoneType in kinds)


def _groups(batches: Iterable[Any]) -> Iterator[list[Any]]:
    group, count, size = [], 0, 0
    for batch in batches:
        group.append(batch)
        count, size = count + len(batch), size + batch.nbytes
        if count >= _GROUP_ROWS or size >= _GROUP_BYTES:
            yield group
            group, count, size = [], 0, 0
    if group:
        yield group


def _batches(rows: Rows, schema: Any) -> Iterator[Any]:
    for chunk in _chunks(rows, schema):
        columns = zip(*[row.values() for row in chunk], strict=True)
        arrays = list(map(_array, columns, rows.columns.values(), schema.types))
        yield pa.RecordBatch.from_arrays(arrays, schema=schema)


def _chunks(rows: Rows, schema: Any) -> Iterator[list[Row]]:
    """Of bounded size, however many columns, keys or characters a row has."""
    maps = [each.name for each in schema if pa.types.is_map(each.type)]
    texts = [each.name for each in schema if pa.types.is_string(each.type)]
    chunk, cells = [], 0
    for row in rows.values:
        if "attributes" in row:
            row["attributes"] = map_as_text(row["attributes"])
        chunk.append(row)
        characters = sum([len(row[name]) for name in texts if isinstance(row[name], str)])
        cells += len(row) + sum([len(row[name]) for name in maps])
        cells += characters // _CHARACTERS_A_CELL
        if cells >= _BATCH_CELLS:
            yield chunk
            chunk, cells = [], 0
    if chunk:
        yield chunk


def _array(values: Sequence[Any], hint: Any, kind: Any) -> Any:
    if hint == Attribute:
        values = [each if isinstance(each, str | None) else json.dumps(each) for each in values]
    elif hint == float | None:  # Arrow refuses to round a large integer
        values = [each if each is None else float(each) for each in values]
    return pa.array(values, kind)
