"""Files and DataFrames to one log, read in the tasks by the readers of one machine."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import chdir, nullcontext
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache, partial, reduce
from pathlib import Path
from typing import Any, NoReturn

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import to_arrow_schema

from pitwcc.columnar.log import EVENTS, Names
from pitwcc.columnar.reading.mapper import BlockMapper
from pitwcc.columnar.reading.sources import SourceReader
from pitwcc.columnar.witnesses import Witnesses
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.dataset import Absences, Dataset
from pitwcc.files.faults import BadRows, Places
from pitwcc.files.formats.arrow import read_arrow
from pitwcc.files.formats.blocks import blocks_of
from pitwcc.files.options import Source
from pitwcc.files.records import BEFORE_ALL_TIMES, Findings
from pitwcc.mapping.faults import note, noting, noting_once
from pitwcc.mapping.projection import Projection
from pitwcc.mapping.table import Block, Table
from pitwcc.mapping.tally import Tally
from pitwcc.spark.faults import Faults
from pitwcc.spark.stages import Report, Stage, Stages, task_number

_SAMPLE_ROWS = 10_000
_MOST_FILE_TASKS = 2_000
_MOST_NOTES = 100


def sample_of(frame: DataFrame) -> Table:
    """Its columns. Its first rows are fetched only if a field within a cell must be found."""
    name = "The table"
    sample = cache(lambda: read_arrow(name, frame.limit(_SAMPLE_ROWS).toArrow()))
    try:
        empty = to_arrow_schema(frame.schema, timezone="UTC").empty_table()
    except (TypeError, NotImplementedError) as error:
        raise UsageError(
            f"{name} has a type that Arrow lacks ({error}). Drop that column."
        ) from None
    return Table(name, read_arrow(name, empty).columns, lambda: sample().entries(), "row")


@dataclass
class _Found:
    """By one task, in one source."""

    task: int
    rows: int = 0  # of a DataFrame
    records: int = 0
    clock: int = BEFORE_ALL_TIMES
    tally: Tally | None = None
    witnesses: Any = None
    faults: Faults = field(default_factory=Faults)
    notes: dict[str, None] = field(default_factory=dict)
    absences: Absences = field(default_factory=Absences)
    units: dict[int, str] = field(default_factory=dict)
    failure: PitwccError | None = None


@dataclass
class _Reader:
    """It travels to the tasks."""

    number: int
    source: Source
    names: Names
    policy: Policy
    limits: Limits
    now: datetime

    def of_files(
        self, dataset: Dataset, places: Places, folder: Path | None, batches: Iterator[Any]
    ) -> Iterator[Any]:
        found = _Found(task_number())
        every = dataset.starts
        starts = [every[at] for batch in batches for at in batch["id"].to_pylist()]

        def blocks() -> Iterator[tuple[int, Block]]:
            assert self.source.mapping is not None
            with chdir(folder) if folder else nullcontext(), dataset, dataset.keeping_secrets():
                for start, table, projection in dataset.projected(
                    self.source.mapping, found.absences, starts
                ):
                    found.units[start] = places.origin(start).unit
                    yield from ((start, projection.block(each)) for each in blocks_of(table))

        return self._read(blocks(), found)

    def of_frame(self, name: str, projection: Projection, batches: Iterator[Any]) -> Iterator[Any]:
        """Its places count from the partition's first row."""
        found = _Found(task_number())

        def blocks() -> Iterator[tuple[int, Block]]:
            for batch in batches:
                start, found.rows = found.rows, found.rows + len(batch)
                for block in blocks_of(read_arrow(name, batch)):
                    yield start, projection.block(block)

        return self._read(blocks(), found)

    def _read(self, blocks: Iterable[tuple[int, Block]], found: _Found) -> Iterator[Any]:
        def hear(message: str) -> None:
            if len(found.notes) < _MOST_NOTES:
                found.notes[message] = None

        source, witnesses = self.source, Witnesses(self.names, self.policy)
        assert source.mapping is not None
        try:
            with noting(hear):
                mapper = BlockMapper(source.mapping, source.spelling, self.limits, _refuse_to_scan)
                refuse = partial(found.faults.add, self.number)
                reader = SourceReader(self.number, source, mapper, self.names, self.now, refuse)
                for start, block in blocks:
                    log = reader.log(start, block)
                    witnesses.add(log.events)
                    found.records += len(log.events) + len(log.flags)
                    yield from filter(len, log)
            found.tally, found.clock, found.witnesses = mapper.tally, reader.clock, witnesses.table
        except PitwccError as error:
            kind = UsageError if isinstance(error, UsageError) else PitwccError
            found.failure = kind(str(error))
        yield Report(found)


def _refuse_to_scan() -> NoReturn:
    raise UsageError(
        "On Spark, no task sees all the dates, so none can tell day from month. "
        "Pass --time-format day-first, month-first or year-first."
    )


class Reading:
    """`records` has the events and, where `flagged` is not null, the flags."""

    def __init__(
        self,
        sources: Sequence[Source],
        frames: Sequence[DataFrame],
        policy: Policy,
        limits: Limits,
        stages: Stages,
    ) -> None:
        self.names, self.places = Names.of(sources), Places()
        self.witnesses, self.findings = (
            Witnesses(self.names, policy),
            Findings(BadRows(self.places)),
        )
        self.schema = pa.schema([*EVENTS, *self.names.attribute_fields()])
        self.count = 0
        self.stages: list[Stage] = []
        self._stages, now, parts = stages, datetime.now(UTC), []
        with noting_once():
            datasets = [Dataset.of(source, self.places) for source in sources]
            for number, dataset in enumerate(datasets):
                reader = _Reader(
                    number, replace(dataset.source, table=None), self.names, policy, limits, now
                )
                frame = frames[number] if number < len(frames) else None
                self.stages.append(stage := self._run(reader, dataset, frame))
                parts.append(self._placed(stage, dataset, is_frame=frame is not None))
            self.findings.settle()
        self.records = reduce(DataFrame.unionByName, parts)

    def _run(self, reader: _Reader, dataset: Dataset, frame: DataFrame | None) -> Stage:
        source, schema = dataset.source, pa.schema([*self.schema, ("flagged", pa.bool_())])
        assert source.mapping is not None
        if frame is not None:
            ((_, table, projection),) = dataset.projected(source.mapping, Absences())
            return self._stages.run(frame, partial(reader.of_frame, table.name, projection), schema)
        if not dataset.has_only_files():
            raise UsageError(f"Spark can't read {source.name}. Name files that its executors see.")
        # Messages name a file as the user did.
        is_relative = not all(path.is_absolute() for path in source.paths)
        task = partial(reader.of_files, dataset, self.places, Path.cwd() if is_relative else None)
        count = len(dataset.starts)
        files = self._stages.spark.range(count, numPartitions=min(count, _MOST_FILE_TASKS))
        return self._stages.run(files, task, schema)

    def _placed(self, stage: Stage, dataset: Dataset, is_frame: bool) -> DataFrame:
        """Takes in the reports, and makes each task's places and turns follow those before it."""
        tally, faults, absences, shifts = None, Faults(), Absences(), []
        shift, clock = dataset.starts[0] if is_frame else 0, BEFORE_ALL_TIMES
        has_rows = False
        found: _Found
        for found in stage.reports():
            for message in found.notes:
                note(message)
            if found.failure:
                raise found.failure
            assert found.tally is not None
            if tally is not None:
                tally.join(found.tally)
            tally = tally or found.tally
            for start, unit in found.units.items():
                self.places.count_in(start, unit)
                has_rows = True
            faults.join(found.faults, shift)
            absences.join(found.absences)
            self.witnesses.add(found.witnesses)
            self.count += found.records
            shifts.append((found.task, shift, clock))
            shift, clock = shift + found.rows, max(clock, found.clock)
        if is_frame:
            self.places.count_in(dataset.starts[0], "row")
        elif not has_rows:
            raise dataset.all_empty()
        absences.note()
        faults.tell(self.findings.bad_rows, lambda fault: fault)
        if tally is not None:
            self.findings.add(dataset.source, tally)
        by_task = self._stages.spark.createDataFrame(shifts, "task int, shift long, clock long")
        rows = stage.rows.join(sql.broadcast(by_task), "task")
        moved = {
            "place": sql.col("place") + sql.col("shift"),
            "turn": sql.greatest("turn", "clock"),
        }
        return rows.withColumns(moved).drop("task", "shift", "clock")
