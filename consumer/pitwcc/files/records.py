"""A user's file as events and flags: checked whole, then sorted, before any of it is used."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from pitwcc.core.limits import Limits
from pitwcc.core.records import Event, Flag, Record
from pitwcc.core.times import to_micros
from pitwcc.errors import BadRecord, UsageError
from pitwcc.files.options import ReadOptions, Source
from pitwcc.files.ordering import Records
from pitwcc.files.rows import open_file
from pitwcc.files.tracking import Track, untracked
from pitwcc.mapping.faults import BadRow, note
from pitwcc.mapping.mapper import Mapper
from pitwcc.mapping.shaper import Shaper, holds_records
from pitwcc.mapping.spec import ColumnMapping, Spelling
from pitwcc.mapping.table import Objects, Table

__all__ = ["ColumnMapping", "ReadOptions", "Records", "Source", "read_records"]

T = TypeVar("T")

_BEFORE_ALL_TIMES = -(2**63)


@contextmanager
def read_records(source: Source, limits: Limits, track: Track = untracked) -> Iterator[Records]:
    """Raises `PitwccError` if any row is bad, unless the source says to skip those."""
    expected = source.mapping.columns() if source.mapping else ()
    with open_file(source.path, source.read_options, expected) as content:
        records = records_of(
            content,
            source.mapping,
            source.spelling,
            limits,
            source.keep_order,
            source.skip_bad_rows,
            track,
        )
    with closing(records):
        yield records


def records_of(
    content: Table | Objects,
    mapping: ColumnMapping | None,
    spelling: Spelling,
    limits: Limits,
    keep_order: bool,
    skip_bad_rows: bool,
    track: Track = untracked,
) -> Records:
    """The same, for rows from anywhere. The caller closes the result."""
    records = Records(content.name, content.unit, skip_bad_rows)
    with _Reading(records, limits, keep_order) as reading:
        if mapping is None and isinstance(content, Objects) and holds_records(content):
            entries = track("reading", content.entries(), None)
            reading.add_records(entries, Shaper(content, spelling).record)
            return records
        table = content.as_table() if isinstance(content, Objects) else content
        if mapping is None:
            raise UsageError(
                f"{table.name} needs a mapping: --time COLUMN, and --thing LABEL=COLUMN for each "
                f"Thing. Its columns are: {table.listed()}."
            )
        reading.add_rows(table, mapping, spelling, track)
    return records


def order_records(
    given: Iterable[object], limits: Limits, keep_order: bool, skip_bad_rows: bool
) -> Records:
    """The same, for a program's own events and flags."""

    def as_record(value: object) -> Record:
        if isinstance(value, Event | Flag):
            return value
        raise BadRow(f"it is a {type(value).__name__}; give an Event or a Flag")

    records = Records("The data", "record", skip_bad_rows)
    with _Reading(records, limits, keep_order) as reading:
        reading.add_records(enumerate(given, 1), as_record)
    return records


class _Reading(AbstractContextManager["_Reading"]):
    """Fills `records`, and closes them if it fails."""

    def __init__(self, records: Records, limits: Limits, keep_order: bool) -> None:
        self._records = records
        self._limits = limits
        self._keep_order = keep_order
        self._start = datetime.now(UTC)
        self._bad = records.bad_rows()

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            self._records.close()

    def add_records(
        self, entries: Iterable[tuple[int, T | BadRow]], as_record: Callable[[T], Record]
    ) -> None:
        has_flags = False
        for line, given in entries:
            try:
                if isinstance(given, BadRow):
                    raise given
                record = as_record(given)
                self._check(record, ())
            except BadRow as fault:
                self._bad.add(line, fault)
                continue
            has_flags |= isinstance(record, Flag)
            self._records.add(0 if self._keep_order else to_micros(record.timestamp), line, record)
        self._bad.settle()
        if has_flags and not self._keep_order:
            self._records.put_flags_after_their_events()

    def add_rows(
        self, table: Table, mapping: ColumnMapping, spelling: Spelling, track: Track
    ) -> None:
        mapper = Mapper(table, mapping, spelling)
        horizon = self._start + timedelta(seconds=self._limits.max_future_seconds)
        clock, not_yet_due = _BEFORE_ALL_TIMES, 0
        for line, row in track("reading", table.entries(), None):
            try:
                if isinstance(row, BadRow):
                    raise row
                event = mapper.event(row)
                self._check(event, mapper.suspects(event, row))
                flag = mapper.flag(row, event)
                if flag and mapping.flag_time is None and flag.timestamp > horizon:
                    flag, not_yet_due = None, not_yet_due + 1
                if flag:
                    self._check(flag, mapper.suspects(flag, row))
            except BadRow as fault:
                self._bad.add(line, fault)
                continue
            # In file order the clock is the newest time so far, so flags still wait for theirs.
            time = to_micros(event.timestamp)
            clock = max(clock, time) if self._keep_order else time
            self._records.add(clock, line, event)
            if flag:
                self._records.add(max(clock, to_micros(flag.timestamp)), line, flag)
        self._bad.settle()
        self._records.flags_not_due = not_yet_due
        if not_yet_due:
            note(f"Flags left out because --flag-delay puts them in the future: {not_yet_due:,}.")
        if mapping.id is None:
            self._records.number_repeats()

    def _check(self, record: Record, suspects: Iterable[tuple[str, Event]]) -> None:
        if cause := self._objection(record):
            column = next((name for name, part in suspects if self._objection(part) == cause), None)
            raise BadRow(cause, column)

    def _objection(self, record: Record) -> str | None:
        try:
            self._limits.check(record, self._start)
        except BadRecord as error:
            return error.detail
        return None
