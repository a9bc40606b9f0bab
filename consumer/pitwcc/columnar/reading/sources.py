"""Sources to logs, with the checks and the remarks of `files.records`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pyarrow as pa

from pitwcc.columnar.arrays import Vector, replaced, vector
from pitwcc.columnar.log import Log, Names
from pitwcc.columnar.reading.mapper import BlockMapper
from pitwcc.core.limits import Limits
from pitwcc.files.dataset import Absences, Dataset
from pitwcc.files.faults import Places
from pitwcc.files.formats.blocks import blocks_of
from pitwcc.files.options import Source
from pitwcc.files.records import BEFORE_ALL_TIMES, Findings
from pitwcc.files.tracking import Track
from pitwcc.mapping.faults import BadRow, noting_once
from pitwcc.mapping.spec import ColumnMapping
from pitwcc.mapping.table import Block


class SourceReader:
    """Its `clock` is the newest time so far, and the turn of each row if the order is kept."""

    def __init__(
        self,
        number: int,
        source: Source,
        mapper: BlockMapper,
        names: Names,
        now: datetime,
        refuse: Callable[[int, BadRow], None],
    ) -> None:
        self.clock = BEFORE_ALL_TIMES
        self._source, self._refuse = source, refuse
        self._map = partial(mapper.log, names=names, source=number, now=now)

    def log(self, start: int, block: Block) -> Log:
        """`start` is the place that the block's lines count from."""
        log = self._map(block, refuse=lambda line, fault: self._refuse(start + line, fault))
        events, flags = (replaced(each, "place", vector(each["place"]) + start) for each in log)
        if not self._source.keep_order:
            return Log(events, flags)
        if not len(events):
            return Log(events, replaced(flags, "turn", self._turns(flags)))
        turns = self._turns(events)
        own = turns[np.searchsorted(vector(events["place"]), vector(flags["place"]))]
        flags = replaced(flags, "turn", np.maximum(own, vector(flags["time"])))
        return Log(replaced(events, "turn", turns), flags)

    def _turns(self, table: pa.Table) -> Vector:
        turns = np.maximum.accumulate(np.maximum(vector(table["time"]), self.clock))
        self.clock = int(turns.max(initial=self.clock))
        return turns


def read_logs(
    sources: Sequence[Source],
    names: Names,
    limits: Limits,
    places: Places,
    findings: Findings,
    track: Track,
) -> Iterator[tuple[ColumnMapping, Iterator[Log]]]:
    """Each source's, in the order of its lines. Hashed ids are not numbered yet."""
    now = datetime.now(UTC)

    def logs(number: int, dataset: Dataset, mapping: ColumnMapping) -> Iterator[Log]:
        source, rows = dataset.source, partial(dataset.rows, mapping)
        mapper = BlockMapper(mapping, source.spelling, limits, rows, places.in_source)
        reader = SourceReader(number, source, mapper, names, now, findings.bad_rows.add)
        absences = Absences()
        blocks = (
            (start, projection.block(block))
            for start, table, projection in dataset.projected(mapping, absences)
            for block in blocks_of(table)
        )
        with dataset.keeping_secrets():
            for start, block in track("reading", blocks, None, _rows_in):
                yield reader.log(start, block)
        absences.note()
        findings.add(source, mapper.tally)

    with noting_once(), ExitStack() as stack:
        # Every source's files are found before the first is read.
        datasets = [Dataset.of(source, places) for source in sources]
        for number, dataset in enumerate(map(stack.enter_context, datasets)):
            mapping = dataset.source.mapping
            assert mapping is not None
            yield mapping, logs(number, dataset, mapping)
        findings.settle()


def _rows_in(located: tuple[int, Block]) -> int:
    return len(located[1].lines) + len(located[1].others)
