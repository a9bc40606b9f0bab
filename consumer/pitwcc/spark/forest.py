"""The forest, as a fold over each final component. A giant one is folded in one task."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from pitwcc.columnar.arrays import encoded, list_offsets, vector, whole
from pitwcc.columnar.components import FIELDS, Components, count_column
from pitwcc.columnar.holdings import Joins
from pitwcc.columnar.verdicts import Verdicts
from pitwcc.spark.stages import Report, Stage, Stages

_ROWS_AT_ONCE = 1 << 16


class Grown(NamedTuple):
    """What a task found."""

    largest_component: int
    null_diameters: int
    giant: tuple[int, int] | None  # the sequence that made one, and its size


@dataclass
class ForestFold:
    """It travels to the tasks."""

    labels: int
    exact_limit: int

    def run(
        self, events: DataFrame, held: DataFrame, components: DataFrame, count: int, stages: Stages
    ) -> Stage:
        """Each event's fields and label. `giant` marks the members of a task's first one."""
        lean = (
            events.select("sequence", "turn", "place", "time", "event_id", "verdicts")
            .join(held.drop("history"), "sequence", "left")
            .join(components.toDF("sequence", "component"), "sequence", "left")
            .repartition(stages.tasks_for(count), sql.coalesce("component", "sequence"))
            .sortWithinPartitions("sequence")
            .drop("component")
        )
        counts = dict.fromkeys(map(count_column, range(self.labels)), pa.int32())
        more = {"sequence": pa.int64(), "component_id": pa.string(), "giant": pa.int64()}
        more |= {"label": pa.bool_(), "label_time": pa.int64()}
        return stages.run(lean, self._fold, pa.schema(FIELDS | counts | more))

    def _fold(self, batches: Iterator[Any]) -> Iterator[Any]:
        pieces = defaultdict(list)
        for batch in filter(len, batches):
            for name in batch.schema.names:
                # A copy, or any one column would keep the whole batch in memory.
                pieces[name].append(pa.concat_arrays([batch[name]]))
        if not pieces:
            return

        def taken(name: str) -> Any:
            pa.default_memory_pool().release_unused()
            return pa.chunked_array(pieces.pop(name))

        verdicts = Verdicts.of_lists(taken("verdicts"))
        after = verdicts.after(vector(taken("turn")), vector(taken("place")))
        starts = list_offsets(labels := taken("joined_labels"))
        labels = vector(pc.list_flatten(labels))
        things = encoded(pc.list_flatten(taken("joined")))[0]
        components = Components(
            Joins(starts, things, labels, int(things.max(initial=-1)) + 1),
            vector(taken("time")),
            verdicts,
            after,
            labels=self.labels,
            exact_limit=self.exact_limit,
        )
        sequences, held = vector(taken("sequence")), vector(taken("held").fill_null(0))
        ids, verdict_that_holds = whole(taken("event_id")), verdicts.labels(len(sequences))
        head, inside = components.first_giant(sequences) or (0, np.zeros(len(sequences), bool))
        for start in range(0, len(sequences), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            columns = components.fields(rows, held[rows])
            columns |= {name: column[rows] for name, column in verdict_that_holds.items()}
            columns |= {
                "sequence": sequences[rows],
                "component_id": ids.take(components.first[rows]),
            }
            columns["giant"] = np.where(inside[rows], sequences[head], 0)
            yield pa.table(columns)
        giant = (int(sequences[head]), int(components.size[head])) if inside[head] else None
        yield Report(Grown(int(components.size.max()), components.null_diameters, giant))
