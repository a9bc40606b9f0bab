"""Hubs and history: a fold over each Thing's slots, and then each event's slots together again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from pitwcc.columnar.arrays import Array, Vector, firsts, list_offsets, lists, owners, vector, whole
from pitwcc.columnar.history import Folding, Keys, Touches, link_roles_of, touches_of, width_of
from pitwcc.columnar.holdings import Things, joins_of, slots_of
from pitwcc.columnar.log import Names
from pitwcc.columnar.verdicts import VERDICT, Verdicts
from pitwcc.core.policy import Policy
from pitwcc.files.layout import FlatKeys
from pitwcc.spark.stages import Report, Stage, Stages, mapped, task_number, whole_partition

_ROWS_AT_ONCE = 16_384
_VALUES_LIKE_A_ROW = 20
_DOUBLES = pa.list_(pa.float64())
_SLOT = {"sequence": pa.int64(), "thing_id": pa.string(), "label": pa.int32()}
_TOUCH = {
    "turn": pa.int64(),
    "place": pa.int64(),
    "time": pa.int64(),
    "verdicts": pa.list_(VERDICT),
}
_TOUCH |= {"amounts": _DOUBLES, "link_counts": _DOUBLES, "link_roles": pa.list_(pa.bool_())}
_FOLDED = {"thing": pa.int64(), "first_holder": pa.int64(), "is_aside": pa.bool_()}
_FOLDED |= {"is_ignored": pa.bool_(), "link_roles": pa.list_(pa.bool_()), "seen": _DOUBLES}
_HELD = {"sequence": pa.int64(), "held": pa.int32(), "history": _DOUBLES}
_HELD |= {"joined": pa.list_(pa.int64()), "joined_labels": pa.list_(pa.int32())}


@dataclass
class ThingFolds:
    """It travels to the tasks."""

    names: Names
    policy: Policy

    def slots(self, events: DataFrame, count: int, used: FlatKeys, stages: Stages) -> Stage:
        """A row for each of the `count` slots. `used` gains the labels and keys that they give."""
        history = self.policy.history
        wanted = events if history else events.select("sequence", "things", "labels")
        slots = mapped(wanted, self._split, pa.schema(_SLOT | (_TOUCH if history else {})))
        by_thing = slots.repartition(stages.tasks_for(count), "thing_id")
        schema = pa.schema(_SLOT | _FOLDED)
        stage = stages.run(
            by_thing.sortWithinPartitions("sequence"), whole_partition(self._fold), schema
        )
        for labels, keys in stage.reports():
            used.update({}, labels, keys)
        return stage

    def by_event(self, slots: DataFrame, count: int, stages: Stages) -> DataFrame:
        """For each event that has Things: their count, those that it joins, and its history."""
        width = width_of(self.names, self.policy.history) if self.policy.history else 0
        tasks = stages.tasks_for(count * (0.5 + width / _VALUES_LIKE_A_ROW))
        together = slots.drop("thing_id", "first_holder", "task").repartition(tasks, "sequence")
        together = together.sortWithinPartitions("sequence")
        return stages.written(mapped(together, whole_partition(self._gather), pa.schema(_HELD)))

    def _split(self, batches: Iterator[Any]) -> Iterator[Any]:
        for events in batches:
            holders = owners(starts := list_offsets(events["things"]))
            columns = {"sequence": events["sequence"].take(holders)}
            columns["thing_id"], columns["label"] = (
                events["things"].flatten(),
                events["labels"].flatten(),
            )
            if history := self.policy.history:
                columns |= {
                    it: events[it].take(holders) for it in ("turn", "place", "time", "verdicts")
                }
                _, amounts, link_counts = touches_of(events, starts, self.names, history)
                columns |= {"amounts": as_lists(amounts), "link_counts": as_lists(link_counts)}
                columns["link_roles"] = as_lists(link_roles_of(events["links"], starts, self.names))
            yield pa.table(columns)

    def _fold(self, table: Any) -> Iterator[Any]:
        names, history, labels = self.names, self.policy.history, vector(table["label"])
        things = Things(table["thing_id"].chunks, labels, names, self.policy)
        slots = slots_of(things.of_slot, labels, things.are_ignored, names, self.policy)
        first_holders = firsts(slots.thing, things.count, vector(table["sequence"]))
        folding, keys = None, set()
        if history:
            verdicts = Verdicts.of_lists(table["verdicts"])
            after = verdicts.after(vector(table["turn"]), vector(table["place"]))
            folding = Folding(
                slots.thing, np.arange(len(table) + 1), verdicts, after, names, history
            )
            roles = as_matrix(table["link_roles"])
            keys = Keys(names, history).used(labels, roles, slots.is_ignored, slots.has_past)
        for start in range(0, len(table), _ROWS_AT_ONCE):
            some = table.slice(start, _ROWS_AT_ONCE)
            rows = slice(start, start + len(some))
            columns = dict(zip(some.column_names, some.columns, strict=True))
            columns["thing"] = (task_number() << 32) + slots.thing[rows].astype(np.int64)
            columns["first_holder"] = first_holders[slots.thing[rows]]
            columns |= {"is_aside": slots.is_aside[rows], "is_ignored": slots.is_ignored[rows]}
            if folding:
                link_counts = as_matrix(some["link_counts"]).reshape(
                    len(some), len(names.link_types), 2
                )
                touches = Touches(vector(some["time"]), as_matrix(some["amounts"]), link_counts)
                columns["seen"] = as_lists(folding.next(touches))
            yield pa.table(columns)
        yield Report(([names.labels[it] for it in np.unique(labels[~slots.is_aside])], keys))

    def _gather(self, table: Any) -> Iterator[Any]:
        sequences, starts = np.unique(vector(table["sequence"]), return_index=True)
        starts, labels = np.append(starts, len(table)), vector(table["label"])
        joins = joins_of(starts, vector(table["thing"]), labels, vector(table["is_aside"]), 0)
        columns = {"sequence": sequences, "held": np.diff(starts)}
        columns["joined"] = lists(joins.starts, pa.array(joins.thing))
        columns["joined_labels"] = lists(joins.starts, pa.array(joins.label))
        if history := self.policy.history:
            roles, seen = as_matrix(table["link_roles"]), as_matrix(table["seen"])
            is_ignored = vector(table["is_ignored"])
            values = Keys(self.names, history).values(starts, labels, roles, is_ignored, seen)
            columns["history"] = as_lists(values.T)
        yield pa.table(columns)


def as_lists(matrix: Vector) -> Array:
    width = int(np.prod(matrix.shape[1:]))
    return lists(np.arange(len(matrix) + 1) * width, pa.array(matrix.ravel()))


def as_matrix(rows: Array) -> Vector:
    """Of at least one row."""
    values = vector(whole(pc.list_flatten(rows)))
    return values.reshape(len(rows), len(values) // len(rows))
