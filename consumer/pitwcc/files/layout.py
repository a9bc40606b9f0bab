"""Feature rows that all have the same columns, nested or flat, ready for any format."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple, get_type_hints

from pitwcc.core.flat import Label, flatten, select
from pitwcc.core.records import Attribute, Features
from pitwcc.core.times import from_micros
from pitwcc.files.scratch import Sorter

Row = dict[str, Any]

_FIELDS = get_type_hints(Features)
_LABELS = {"label": bool, "label_time": datetime | None}


class Rows(NamedTuple):
    columns: Mapping[str, Any]  # the type hint of each; `Attribute` if its values are of any kind
    values: Iterable[Row]
    total: int | None  # known if the rows were held back until the last
    batches: Iterable[Any] | None = None  # the same rows, if they are Arrow's already


@dataclass(frozen=True, slots=True, kw_only=True)
class Layout:
    history: bool = False  # whether a nested row has that field
    flat: bool = False

    def nested_columns(self) -> dict[str, Any]:
        return {name: hint for name, hint in _FIELDS.items() if self.history or name != "history"}

    @contextmanager
    def rows(self, results: Iterable[Features | Label], hold: bool = False) -> Iterator[Rows]:
        """`hold` takes in every result first, as flat rows must to know their columns."""
        with closing(Sorter()) as held:
            if self.flat:
                yield _flat_rows(results, held)
                return
            columns = self.nested_columns()
            values = (_nested(each, columns) for each in results if isinstance(each, Features))
            if not hold:
                yield Rows(columns, values, None)
                return
            for row in values:
                held.add((row["sequence"], pickle.dumps(row)))
            yield Rows(columns, (pickle.loads(payload) for _, payload in held), len(held))


def _nested(features: Features, columns: Iterable[str]) -> Row:
    row = {name: getattr(features, name) for name in columns}
    if "history" in row:
        row["history"] = dict(sorted(row["history"].items()))
    return row


class FlatKeys:
    """Those that any row has in each of its maps."""

    def __init__(self) -> None:
        self.attributes: dict[str, set[type]] = defaultdict(set)
        self.labels: set[str] = set()
        self.history: set[str] = set()

    def add(self, features: Features) -> None:
        for name, value in features.attributes.items():
            self.attributes[name].add(type(value))
        self.labels.update(features.things_by_label)
        self.history.update(features.history)

    def update(
        self, kinds: Mapping[str, set[type]], labels: Iterable[str], history: Iterable[str]
    ) -> None:
        for name in kinds:
            self.attributes[name] |= kinds[name]
        self.labels.update(labels)
        self.history.update(history)

    def columns(self) -> dict[str, Any]:
        """In the order of `Features.flat`, so that the order of the rows does not matter."""
        maps: dict[str, Mapping[str, Any]] = {
            "attributes": {name: _hint(kinds) for name, kinds in self.attributes.items()},
            "things_by_label": dict.fromkeys(self.labels, int),
            "history": dict.fromkeys(self.history, float | None),
        }
        return flatten(_FIELDS | maps) | _LABELS


def _hint(kinds: set[type]) -> Any:
    # The first match, since a bool is an int. A program's values may be of subclasses.
    plain = {
        next(base for base in (bool, int, float, str) if issubclass(kind, base))
        for kind in kinds - {type(None)}
    }
    if len(plain) == 1:
        return plain.pop() | None
    # A column of nulls is numeric too, since that is what a model takes.
    return float | None if plain <= {int, float} else Attribute


def _flat_rows(results: Iterable[Features | Label], held: Sorter) -> Rows:
    """Sorting puts each event's labels right after its row, with the last one last."""
    keys, total = FlatKeys(), 0
    for place, each in enumerate(results):
        if isinstance(each, Features):
            keys.add(each)
            total += 1
            part = each.flat()
        else:
            part = {"label": each.flagged, "label_time": from_micros(each.time)}
        held.add((each.sequence, place, pickle.dumps(part)))
    columns = keys.columns()
    blank = select({"label": False}, columns)

    def filled() -> Iterator[Row]:
        for _, parts in groupby(held, itemgetter(0)):
            row = blank.copy()
            for _, _, payload in parts:
                row.update(pickle.loads(payload))
            yield row

    return Rows(columns, filled(), total)
