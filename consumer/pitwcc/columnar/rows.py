"""Computed columns as feature rows, laid out as `files.layout` lays out the forest's."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import Array, Vector, offsets, truths, vector
from pitwcc.columnar.components import count_column
from pitwcc.columnar.log import Names
from pitwcc.core.records import Attribute
from pitwcc.core.times import from_micros
from pitwcc.files.arrow_rows import schema_of
from pitwcc.files.layout import FlatKeys, Layout, Row

_NEEDS_ESCAPES = r'["\\\x00-\x1f]'
_CELLS_AT_ONCE = 1 << 21
_MOST_ROWS = 1 << 16


class Piece(NamedTuple):
    """Some consecutive rows."""

    events: Any  # of the log
    fields: Mapping[str, Array]  # the plain ones by name, and the counts by label
    history: Vector | None  # as `Keys.values`


@dataclass
class RowMaker:
    names: Names
    layout: Layout
    history_keys: Sequence[str]
    used: FlatKeys = field(default_factory=FlatKeys)

    def __post_init__(self) -> None:
        self.columns = self.used.columns() if self.layout.flat else self.layout.nested_columns()
        self.schema = schema_of(self.columns)

    def batch(self, piece: Piece) -> Any:
        arrays = self._plain_fields(piece)
        if self.layout.flat:
            arrays |= self._flat_fields(piece)
            for name in self.used.attributes:
                hint = self.columns[f"attributes_{name}"]
                arrays[f"attributes_{name}"] = self._attribute(piece.events, name, hint)
        else:
            arrays |= self._maps(piece) | {"attributes": self._attributes_as_json(piece.events)}
        count = len(piece.events)
        columns = [_as(arrays.get(it.name, pa.nulls(count)), it.type) for it in self.schema]
        return pa.RecordBatch.from_arrays(columns, schema=self.schema)

    def values(self, piece: Piece) -> Iterator[Row]:
        """For the formats of text, in which a value keeps its own kind."""
        columns = {name: it.to_pylist() for name, it in self._plain_fields(piece).items()}
        if self.layout.flat:
            columns |= {name: it.to_pylist() for name, it in self._flat_fields(piece).items()}
            for name in self.used.attributes:
                columns[f"attributes_{name}"] = self.names.values(piece.events, name)
        else:
            columns |= {
                name: [*map(dict, it.to_pylist())] for name, it in self._maps(piece).items()
            }
            columns["attributes"] = list(self.names.attribute_maps(piece.events))
        for name, hint in self.columns.items():
            if name not in columns:
                columns[name] = [None] * len(piece.events)
            elif hint in (datetime, datetime | None):
                columns[name] = [it if it is None else from_micros(it) for it in columns[name]]
        for row in zip(*map(columns.__getitem__, self.columns), strict=True):
            yield dict(zip(self.columns, row, strict=True))

    def _plain_fields(self, piece: Piece) -> dict[str, Array]:
        own = {"event_id": piece.events["event_id"], "event_time": piece.events["time"]}
        return own | {name: it for name, it in piece.fields.items() if name in self.columns}

    def _flat_fields(self, piece: Piece) -> dict[str, Array]:
        arrays = {
            f"things_by_label_{label}": piece.fields[count_column(at)]
            for at, label in enumerate(self.names.labels)
            if label in self.used.labels
        }
        for at, key in enumerate(self.history_keys):
            if key in self.used.history and piece.history is not None:
                arrays[f"history_{key}"] = pa.array(piece.history[at], from_pandas=True)
        return arrays

    def _maps(self, piece: Piece) -> dict[str, Array]:
        counts = np.zeros((len(piece.events), len(self.names.labels)), np.int64)
        for at in range(len(self.names.labels)):
            counts[:, at] = vector(piece.fields[count_column(at)])
        maps = {"things_by_label": _map(self.names.labels, counts, counts > 0)}
        if piece.history is not None:
            by_event = np.ascontiguousarray(piece.history.T)
            maps["history"] = _map(self.history_keys, by_event, ~np.isnan(by_event))
        return maps

    def _attribute(self, events: Any, name: str, hint: Any) -> Array:
        parts = self.names.parts(events, name)
        if hint == Attribute:
            arrays = [it if kind is str else _as_json(it, kind) for kind, it in parts.items()]
            arrays = [it.cast(pa.string()) for it in arrays]
        elif hint == float | None:
            arrays = [it.cast(pa.float64(), safe=False) for it in parts.values()]
        else:
            arrays = list(parts.values())
        return pc.coalesce(*arrays) if arrays else pa.nulls(len(events))

    def _attributes_as_json(self, events: Any) -> Array:
        """As `map_as_text`."""
        sources, by_source = vector(events["source"]), self.names.attributes_by_source
        entries = pa.repeat("", len(events))
        for name in self.names.attributes:
            texts = [_as_json(it, kind) for kind, it in self.names.parts(events, name).items()]
            key = f", {json.dumps(name, ensure_ascii=False)}: "
            longer = pc.binary_join_element_wise(entries, pc.coalesce(*texts, "null"), key)
            entries = pc.if_else(
                np.array([name in it for it in by_source])[sources], longer, entries
            )
        return pc.binary_join_element_wise("{", pc.ascii_ltrim(entries, ", "), "}", "")


def rows_at_once(names: Names, history_keys: Sequence[str]) -> int:
    width = len(names.labels) + len(names.attributes) + len(history_keys)
    return max(1, min(_MOST_ROWS, _CELLS_AT_ONCE // (1 + width)))


def attribute_kinds(events: Any, names: Names) -> dict[str, set[type]]:
    sources = pc.unique(events["source"]).to_pylist()
    mapped = {name for source in sources for name in names.attributes_by_source[source]}
    return {name: set(names.parts(events, name)) for name in mapped}


def _as(array: Array, kind: Any) -> Array:
    if pa.types.is_timestamp(kind):
        array = array.cast(pa.int64())
    array = array.cast(kind)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _map(keys: Sequence[str], values: Vector, kept: Vector) -> Array:
    which = pa.array(keys, pa.string()).take(np.nonzero(kept)[1])
    return pa.MapArray.from_arrays(offsets(kept.sum(axis=1)).astype(np.int32), which, values[kept])


def _as_json(array: Array, kind: type) -> Array:
    texts = _as(array, pa.string())
    if kind is str:
        is_odd = pc.match_substring_regex(texts, _NEEDS_ESCAPES)
        texts = pc.binary_join_element_wise('"', texts, '"', "")
    elif kind is float:  # Arrow and Python turn to exponents at different sizes
        is_odd = pc.or_(pc.match_substring(texts, "e"), pc.less(pc.abs(array), 1e-4))
        is_odd = pc.or_(is_odd, pc.equal(pc.floor(array), array))
    else:
        return texts
    if not (odd := truths(is_odd)).any():
        return texts
    spelt = [json.dumps(each, ensure_ascii=False) for each in array.filter(odd).to_pylist()]
    return pc.replace_with_mask(texts, odd, pa.array(spelt, pa.string()))
