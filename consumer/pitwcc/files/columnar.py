"""Feature rows as Arrow batches, and those as Parquet."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import islice
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_type_hints

from pitwcc.core.records import Attribute, Features
from pitwcc.errors import needs_extra
from pitwcc.files.output import map_as_text

with needs_extra("files", "A Parquet file or a table of features"):
    import pyarrow as pa
    import pyarrow.parquet as pq

_BATCH_ROWS = 32_768
_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    datetime: pa.timestamp("us", "UTC"),
    Mapping[str, int]: pa.map_(pa.string(), pa.int64()),
    # Parquet has no type for values of mixed kinds, so these are JSON text.
    Mapping[str, Attribute]: pa.string(),
}


def _field(name: str, hint: Any) -> Any:
    kinds = get_args(hint) if isinstance(hint, UnionType) else (hint,)
    return pa.field(name, _TYPES[kinds[0]], nullable=NoneType in kinds)


SCHEMA = pa.schema(
    [_field(name, hint) for name, hint in get_type_hints(Features).items() if name != "history"]
)


def write_parquet(features: Iterable[Features], path: Path) -> None:
    with pq.ParquetWriter(path, SCHEMA) as writer:
        for batch in _batches(features):
            writer.write_batch(batch)


def arrow_table(features: Iterable[Features]) -> Any:
    return pa.Table.from_batches(_batches(features), SCHEMA)


def _batches(features: Iterable[Features]) -> Iterator[Any]:
    features = iter(features)
    while rows := list(islice(features, _BATCH_ROWS)):
        columns = {name: [getattr(row, name) for row in rows] for name in SCHEMA.names}
        columns["attributes"] = list(map(map_as_text, columns["attributes"]))
        yield pa.RecordBatch.from_pydict(columns, SCHEMA)
