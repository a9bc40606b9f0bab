"""pandas, Polars and Arrow tables, read as a file would be. No library is imported to find out."""

import sys
from collections.abc import Iterator
from typing import Any, Literal

from pitwcc.mapping.table import Table, table_of_values

FrameKind = Literal["pandas", "polars", "pyarrow"]

_NAME = "The table"
_CLASSES: dict[FrameKind, tuple[str, ...]] = {
    "pandas": ("DataFrame",),
    "polars": ("DataFrame",),
    "pyarrow": ("Table", "RecordBatch"),
}


def frame_kind(data: object) -> FrameKind | None:
    for kind, names in _CLASSES.items():
        library = sys.modules.get(kind)
        if library and isinstance(data, tuple(getattr(library, name) for name in names)):
            return kind
    return None


def read_frame(frame: Any) -> Table:
    from pitwcc.files.formats.arrow import read_arrow

    match frame_kind(frame):
        case "pandas":
            return _read_pandas(frame)
        case "polars":
            return read_arrow(_NAME, frame.to_arrow())
    return read_arrow(_NAME, frame)


def as_frame(table: Any, kind: FrameKind | None) -> Any:
    """An Arrow table as the given kind."""
    match kind:
        case "pandas":
            return table.to_pandas(maps_as_pydicts="strict")
        case "polars":
            return sys.modules["polars"].from_arrow(table)
    return table


def _read_pandas(frame: Any) -> Table:
    """Not by way of Arrow, which refuses mixed columns and integers past 64 bits."""
    if named := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(named)

    def rows() -> Iterator[tuple[object, ...]]:
        return zip(*(_values(column) for _, column in frame.items()), strict=True)

    return table_of_values(_NAME, frame.columns, rows)


def _values(column: Any) -> Iterator[object]:
    # Iterating the array keeps numpy's scalars, so a float32 prints as it was written.
    for value, is_missing in zip(column.array, column.isna(), strict=True):
        yield None if is_missing else value
