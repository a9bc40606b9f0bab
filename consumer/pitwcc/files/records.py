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
from pitwcc.files.faults import Damaged, Origin
from pitwcc.files.options import ReadOptions, Source
from pitwcc.files.ordering import Records
from pitwcc.files.tracking import Track, untracked
from pitwcc.mapping.faults import BadRow, note, noting_once
from pitwcc.mapping.mapper import Mapper
from pitwcc.mapping.shaper import Shaper, holds_records
from pitwcc.mapping.spec import ColumnMapping
from pitwcc.mapping.table import Objects

__all__ = ["ReadOptions", "Records", "Source", "order_records", "read_records"]

T = TypeVar("T")

_BEFORE_ALL_TIMES = -(2**63)


@contextmanager
def read_records(
    sources: Sequence[Source], limits: Limits, track: Track = untracked
) -> Iterator[Records]:
    """Merged by time. Raises `PitwccError` if any row is bad, unless its source skips those."""
    name = " and ".join(dict.fromkeys(source.name for source in sources))
    with closing(Records(name)) as records:
        with noting_once(), ExitStack() as stack:
            reading = _Reading(records, limits, track)
            # Every source's files are found before the first is read.
            datasets = [
                Dataset(source, records.places, source.mapping.columns() if source.mapping else ())
                for source in sources
            ]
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


class _Reading:
    def __init__(self, records: Records, limits: Limits, track: Track) -> None:
        self._records, self._limits, self._track = records, limits, track
        self._start = datetime.now(UTC)
        self._bad = records.bad_rows()
        self._has_loose_flags = False  # which may be dated before their events
        self._clock = _BEFORE_ALL_TIMES
        self._remarks: list[str] = []

    def add_dataset(self, dataset: Dataset) -> None:
        self._clock = _BEFORE_ALL_TIMES
        if (mapping := dataset.source.mapping) is None:
            self._add_shaped(dataset)
            return
        try:
            self._add_rows(dataset, mapping)
        except Damaged as error:
            if mapping.key:
                raise Damaged(error.name, error.kind) from None
            raise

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
        self._bad.settle()
        if count := self._records.flags_not_due:
            note(f"Flags left out because --flag-delay puts them in the future: {count:,}.")
        for remark in self._remarks:
            note(remark)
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
        add = records.add if mapping.id or mapping.flags else records.add_unnumbered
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
        records.flags_not_due += mapper.flags_not_due
        self._has_loose_flags |= bool(mapping.flags)
        if mapper.passed_over:
            self._remarks.append(f"{source.name}: `when` passed over {mapper.passed_over:,} rows.")
        self._remarks += [f"{source.name}: {part}" for part in mapper.idle_parts()]

    def _turn_of(self, record: Record, keep_order: bool) -> int:
        """In file order the clock is the newest time so far, so flags still wait for theirs."""
        time = to_micros(record.timestamp)
        self._clock = max(self._clock, time) if keep_order else time
        return self._clock
