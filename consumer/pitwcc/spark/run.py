"""A whole log on Spark: the steps of `columnar.computing`, each over its own partitioning."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from pitwcc.columnar.arrays import present
from pitwcc.columnar.history import Keys
from pitwcc.columnar.rows import Piece, RowMaker
from pitwcc.columnar.settling import Settler
from pitwcc.core.giant import BLAMED, describe_giant
from pitwcc.core.policy import Policy
from pitwcc.errors import UsageError
from pitwcc.files.options import Source
from pitwcc.spark.connecting import components_of
from pitwcc.spark.forest import ForestFold, Grown
from pitwcc.spark.reading import Reading
from pitwcc.spark.settling import settled
from pitwcc.spark.stages import Stages, mapped
from pitwcc.spark.things import ThingFolds, as_matrix
from pitwcc.training.choosing import obstacle
from pitwcc.training.offline import Offline
from pitwcc.training.summary import Summary


def refuse_obstacles(offline: Offline, sources: Sequence[Source]) -> None:
    if what := obstacle(sources, offline.policy, offline.limits):
        raise UsageError(f"Spark can't take {what}. Compute these rows on one machine.")


def feature_rows(
    offline: Offline, sources: Sequence[Source], frames: Sequence[DataFrame], stages: Stages
) -> DataFrame:
    """`frames` are the tables of the first sources. All but the last step has run on return."""
    refuse_obstacles(offline, sources)
    policy, limits = offline.policy, offline.limits
    reading = Reading(sources, frames, policy, limits, stages)
    names = reading.names
    offline.warn_at_start(reading.findings.flags_not_due, reading.witnesses)
    events, total = settled(reading, sources, Settler(names, policy, limits), stages)
    bad_rows = total.bad_rows(events, reading.places)
    if bad_rows.refuse:
        bad_rows.settle()

    folds = ThingFolds(names, policy)
    slots = folds.slots(events, total.slots, total.used, stages)
    held = folds.by_event(slots.rows, total.slots, stages)
    joins = slots.rows.where(~sql.col("is_aside"))
    components = components_of(joins.select("sequence", "first_holder").toDF("a", "b"), stages)
    fold = ForestFold(len(names.labels), policy.exact_limit)
    forest = fold.run(events, held, components, total.events, stages)

    grown: list[Grown] = list(forest.reports())
    if giant := min(filter(None, (each.giant for each in grown)), default=None):
        offline.warn(_giant_warning(*giant, forest.rows, joins, policy))
    bad_rows.settle()
    offline.summary = Summary(
        events=total.events,
        flags=total.flags,
        largest_component=max((each.largest_component for each in grown), default=0),
        null_diameters=sum(each.null_diameters for each in grown),
    )
    stages.discard(slots, components)

    keys = Keys(names, policy.history).names if policy.history else []
    maker = RowMaker(names, offline.layout, keys, total.used)
    parts = events.drop("turn", "place", "things", "labels", "links", "verdicts")
    parts = parts.join(forest.rows.drop("task", "giant"), "sequence")
    if policy.history:
        parts = parts.join(held.select("sequence", "history"), "sequence", "left")
    in_order = parts.repartitionByRange(stages.tasks_for(total.events), "sequence")
    return mapped(in_order.sortWithinPartitions("sequence"), partial(_rows, maker), maker.schema)


def _giant_warning(
    sequence: int, size: int, forest: DataFrame, joins: DataFrame, policy: Policy
) -> str:
    inside = joins.join(forest.where(sql.col("giant") == sequence).select("sequence"), "sequence")
    counts = inside.groupBy("thing_id").count().orderBy(sql.desc("count"), sql.desc("thing_id"))
    most_held = [(count, thing_id) for thing_id, count in counts.take(BLAMED)]
    return describe_giant(size, sequence, most_held, policy)


def _rows(maker: RowMaker, batches: Iterator[Any]) -> Iterator[Any]:
    for batch in filter(len, batches):
        fields, history = dict(zip(batch.schema.names, batch.columns, strict=True)), None
        if maker.layout.history:
            values = fields.pop("history")
            history = np.full((len(maker.history_keys), len(batch)), np.nan)
            if (has_things := present(values)).any():
                history[:, has_things] = as_matrix(values.drop_null()).T
        yield maker.batch(Piece(pa.Table.from_batches([batch]), fields, history))
