"""The log's records settled by id, and the applied events ranked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql

from pitwcc.columnar.log import FLAGS, Log, Names
from pitwcc.columnar.rows import attribute_kinds
from pitwcc.columnar.settling import Conflict, LabelsSince, Settler, Turn, with_repeats_numbered
from pitwcc.columnar.verdicts import VERDICT
from pitwcc.core.forest import conflicting_duplicate
from pitwcc.files.faults import BadRows, Places
from pitwcc.files.layout import FlatKeys
from pitwcc.files.options import Source
from pitwcc.mapping.faults import BadRow
from pitwcc.spark.faults import Faults
from pitwcc.spark.reading import Reading
from pitwcc.spark.stages import Report, Stages, mapped, whole_partition

_PARTITION_BITS = 33  # `monotonically_increasing_id` counts a partition's rows in the low ones


@dataclass
class Settlement:
    events: int = 0
    flags: int = 0
    slots: int = 0
    used: FlatKeys = field(default_factory=FlatKeys)
    faults: Faults = field(default_factory=Faults)
    labels_since: dict[str, Turn] = field(default_factory=dict)
    depends_on_labels: bool = False

    def join(self, other: "Settlement") -> None:
        self.events += other.events
        self.flags += other.flags
        self.slots += other.slots
        self.used.update(other.used.attributes, (), ())
        self.faults.join(other.faults)
        for label, turn in other.labels_since.items():
            self.labels_since[label] = min(turn, self.labels_since.get(label, turn))
        self.depends_on_labels |= other.depends_on_labels

    def bad_rows(self, events: DataFrame, places: Places) -> BadRows:
        applied = [each.applied for each in self.faults.shown() if isinstance(each, Conflict)]
        found = events.where(sql.col("place").isin(applied)).select("place", "sequence")
        sequences = {row.place: row.sequence for row in found.collect()} if applied else {}

        def worded(fault: Conflict | str) -> BadRow:
            if isinstance(fault, str):
                return BadRow(fault)
            return BadRow(conflicting_duplicate(fault.event_id, sequences[fault.applied]).detail)

        self.faults.tell(bad_rows := BadRows(places), worded)
        return bad_rows


def settled(
    reading: Reading, sources: Sequence[Source], settler: Settler, stages: Stages
) -> tuple[DataFrame, Settlement]:
    """Each event has its `sequence`, and the list of its `verdicts`."""
    tasks = stages.tasks_for(reading.count * (1 + len(reading.names.attributes) / 10))
    by_id = _numbered(reading, sources, tasks).repartition(tasks, "event_id")
    schema = pa.schema([*reading.schema, ("verdicts", pa.list_(VERDICT))])
    since: LabelsSince = None
    while True:  # as `Settler.settle_alone`
        task = partial(_settle, settler, reading.names, reading.places, since)
        stage, total = stages.run(by_id, whole_partition(task), schema), Settlement()
        for report in stage.reports():
            total.join(report)
        if not total.depends_on_labels or total.labels_since == since:
            break
        since = total.labels_since
        stages.discard(stage)
    stages.discard(*reading.stages)
    events = _ranked(stage.rows.drop("task"), tasks, stages)
    stages.discard(stage)
    return events, total


def _numbered(reading: Reading, sources: Sequence[Source], tasks: int) -> DataFrame:
    def number(records: Any) -> Iterator[Any]:
        yield from with_repeats_numbered(_log_of(records))

    records, schema = reading.records, pa.schema([*reading.schema, FLAGS.field("flagged")])
    for at, source in enumerate(sources):
        if source.mapping and source.mapping.hashes_ids:
            own = reading.records.where(sql.col("source") == at).repartition(tasks, "event_id")
            numbered = mapped(own, whole_partition(number), schema)
            records = records.where(sql.col("source") != at).unionByName(numbered)
    return records


def _log_of(records: Any) -> Log:
    is_flag = pc.field("flagged").is_valid()
    return Log(records.filter(~is_flag).drop_columns("flagged"), records.filter(is_flag))


def _settle(
    settler: Settler, names: Names, places: Places, since: LabelsSince, records: Any
) -> Iterator[Any]:
    log = _log_of(records)
    done = settler.settle(log, since)
    events = log.events.take(done.order)
    yield events.append_column("verdicts", done.verdicts.as_lists(len(events)))

    found = Settlement(
        len(events), len(done.verdicts.event), len(pc.list_flatten(events["labels"]))
    )
    found.used.update(attribute_kinds(events, names), (), ())
    found.labels_since, found.depends_on_labels = (
        settler.labels_since(events),
        done.depends_on_labels,
    )
    applied = events["place"]
    conflicts = [
        (it.place, it._replace(applied=applied[it.applied].as_py())) for it in done.conflicts
    ]
    for place, fault in [*done.refused, *conflicts]:
        origin = places.origin(place)
        found.faults.add((origin.source, origin.skip_bad_rows), place, fault)
    yield Report(found)


def _ranked(events: DataFrame, tasks: int, stages: Stages) -> DataFrame:
    """A rank within each range, plus the count of the ranges before it."""
    in_order = events.repartitionByRange(tasks, "turn", "place").sortWithinPartitions(
        "turn", "place"
    )
    numbered = stages.written(in_order.withColumn("number", sql.monotonically_increasing_id()))
    numbered = numbered.withColumn("range", sql.shiftright("number", _PARTITION_BITS))
    earlier = Window.orderBy("range").rowsBetween(Window.unboundedPreceding, -1)
    before = sql.coalesce(sql.sum("count").over(earlier), sql.lit(0)).alias("before")
    starts = stages.written(numbered.groupBy("range").count().select("range", before))
    sequence = sql.col("before") + sql.col("number") % (1 << _PARTITION_BITS) + 1
    ranked = numbered.join(sql.broadcast(starts), "range").withColumn("sequence", sequence)
    return ranked.drop("range", "before", "number")
