"""Users' files as events and flags: checked whole, then sorted, before any of it is used."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from pitwcc.core.limits import Limits
from pitwcc.core.records import Event, Flag, Record
from pitwcc.core.times import to_micros
from pitwcc.errors import BadRecord, UsageError
from pitwcc.files.dataset import Dataset
from pitwcc.files.faults import BadRows, Origin
from pitwcc.files.options import ReadOptions, Source
from pitwcc.files.ordering import Records
from pitwcc.files.tracking import Track, untracked
from pitwcc.mapping.faults import BadRow, note, noting_once
from pitwcc.mapping.mapper import Mapper
from pitwcc.mapping.shaper import Shaper, holds_records
from pitwcc.mapping.spec import ColumnMapping
from pitwcc.mapping.table import Objects
from pitwcc.mapping.tally import Tally

__all__ = [
    "Findings",
    "ReadOptions",
    "Records",
    "Source",
    "name_of",
    "order_records",
    "read_records",
]

T = TypeVar("T")

BEFORE_ALL_TIMES = -(2**63)


@contextmanager
def read_records(
    sources: Sequence[Source], limits: Limits, track: Track = untracked
) -> Iterator[Records]:
    """Merged by time. Raises `PitwccError` if any row is bad, unless its source skips those."""
    with closing(Records(name_of(sources))) as records:
        with noting_once(), ExitStack() as stack:
            reading = _Reading(records, limits, track)
            # Every source's files are found before the first is read.
            datasets = [Dataset.of(source, records.places) for source in sources]
            for dataset in map(stack.enter_context, datasets):
                reading.add_dataset(dataset)
            reading.finish()
        yield records


@contextmanager
def order_records(
    given: Iterable[object], limits: Limits, keep_order: bool, skip_bad_rows: bool
) -> Iterator[Records]:
    """The same, for a program's own events and flags."""

    def as_record(value: object) -> Record:
        if isinstance(value, Event | Flag):
            return value
        raise BadRow(f"it is a {type(value).__name__}; give an Event or a Flag")

    with closing(Records("The data")) as records:
        start = records.places.add(Origin(records.name, None, "record", skip_bad_rows))
        reading = _Reading(records, limits, untracked)
        reading.add_records(enumerate(given, start + 1), as_record, keep_order)
        reading.finish()
        yield records


def name_of(sources: Sequence[Source]) -> str:
    return " and ".join(dict.fromkeys(source.name for source in sources))


class Findings:
    """What a user is told once all the sources have been read."""

    def __init__(self, bad_rows: BadRows) -> None:
        self.bad_rows = bad_rows
        self.flags_not_due = 0
        self._remarks: list[str] = []

    def add(self, source: Source, tally: Tally) -> None:
        self.flags_not_due += tally.flags_not_due
        self._remarks += [f"{source.name}: {remark}" for remark in tally.remarks()]

    def settle(self) -> None:
        self.bad_rows.settle()
        if count := self.flags_not_due:
            note(f"Flags left out because --flag-delay puts them in the future: {count:,}.")
        for remark in self._remarks:
            note(remark)


class _Reading:
    def __init__(self, records: Records, limits: Limits, track: Track) -> None:
        self._records, self._limits, self._track = records, limits, track
        self._start = datetime.now(UTC)
        self._bad = records.bad_rows()
        self._findings = Findings(self._bad)
        self._has_loose_flags = False  # which may be dated before their events
        self._clock = BEFORE_ALL_TIMES

    def add_dataset(self, dataset: Dataset) -> None:
        self._clock = BEFORE_ALL_TIMES
        if (mapping := dataset.source.mapping) is None:
            self._add_shaped(dataset)
            return
        with dataset.keeping_secrets():
            self._add_rows(dataset, mapping)

    def add_records(
        self,
        entries: Iterable[tuple[int, T | BadRow]],
        as_record: Callable[[T], Record],
        keep_order: bool,
    ) -> None:
        for place, given in entries:
            try:
                if isinstance(given, BadRow):
                    raise given
                record = as_record(given)
                self._limits.check(record, self._start)
            except BadRow as fault:
                self._bad.add(place, fault)
            except BadRecord as fault:
                self._bad.add(place, BadRow(fault.detail))
            else:
                self._has_loose_flags |= isinstance(record, Flag) and not keep_order
                self._records.add(self._turn_of(record, keep_order), place, record)

    def finish(self) -> None:
        self._findings.settle()
        self._records.flags_not_due = self._findings.flags_not_due
        if self._has_loose_flags:
            self._records.put_flags_after_their_events()

    def _add_shaped(self, dataset: Dataset) -> None:
        source = dataset.source
        for start, content in dataset.contents():
            if not (isinstance(content, Objects) and holds_records(content)):
                table = content.as_table() if isinstance(content, Objects) else content
                raise UsageError(
                    f"{table.name} needs a mapping: --time COLUMN, and --thing LABEL=COLUMN for "
                    f"each Thing. Its columns are: {table.listed()}."
                )
            entries = ((start + line, given) for line, given in content.entries())
            shaper = Shaper(content, source.spelling)
            self.add_records(
                self._track("reading", entries, None), shaper.record, source.keep_order
            )

    def _add_rows(self, dataset: Dataset, mapping: ColumnMapping) -> None:
        source, records = dataset.source, self._records
        rows = partial(dataset.rows, mapping)
        mapper = Mapper(mapping, source.spelling, self._limits, rows, records.places.in_source)
        add = records.add_unnumbered if mapping.hashes_ids else records.add
        for place, row in self._track("reading", rows(), None):
            try:
                if isinstance(row, BadRow):
                    raise row
                mapped = mapper.records(row, self._start)
            except BadRow as fault:
                self._bad.add(place, fault)
                continue
            if mapped:
                turn = self._turn_of(mapped[0], source.keep_order)
                add(turn, place, mapped[0])
                for flag in mapped[1:]:
                    add(max(turn, to_micros(flag.timestamp)), place, flag)
        records.number_repeats()
        self._has_loose_flags |= bool(mapping.flags)
        self._findings.add(source, mapper.tally)

    def _turn_of(self, record: Record, keep_order: bool) -> int:
        """In file order the clock is the newest time so far, so flags still wait for theirs."""
        time = to_micros(record.timestamp)
        self._clock = max(self._clock, time) if keep_order else time
        return self._clock
