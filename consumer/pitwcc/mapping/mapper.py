"""A mapping at work: one row in, its event and perhaps a flag out."""

import hashlib
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import TypeVar

from pitwcc.core.records import Event, Flag, Link, Thing
from pitwcc.core.times import to_micros
from pitwcc.errors import UsageError
from pitwcc.mapping.cells import amount, canonical, identifier, typed, yes_or_no
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.spec import ColumnMapping, Spelling
from pitwcc.mapping.table import Table
from pitwcc.mapping.times import TimeColumn
from pitwcc.mapping.values import Cell

T = TypeVar("T")
Row = list[Cell]


class Mapper:
    def __init__(self, table: Table, mapping: ColumnMapping, spelling: Spelling) -> None:
        def optional(name: str | None) -> int | None:
            return None if name is None else table.column(name)

        self._table = table
        self._mapping = mapping
        self._spelling = spelling
        self._id = optional(mapping.id)
        self._time = table.column(mapping.time)
        self._things = [(label, table.column(name)) for label, name in mapping.thing_columns()]
        self._attributes = {
            name: table.column(column) for name, column in mapping.attribute_columns().items()
        }
        self._links = [
            (kind, self._end(source), self._end(target), optional(rest[0] if rest else None))
            for kind, (source, target, *rest) in mapping.link_columns()
        ]
        self._ended = optional(mapping.link_ended)
        self._flag = optional(mapping.flag)
        self._flag_time = optional(mapping.flag_time)
        self._times = {
            i: self._time_column(i) for i in (self._time, self._flag_time) if i is not None
        }
        self._typed = partial(typed, mark=spelling.decimal_mark)
        self._amount = partial(amount, mark=spelling.decimal_mark)
        # A verdict arrives after its event, and a column with no name is a row number:
        # a later export of the same row may differ in both.
        apart = {self._time, self._flag, self._flag_time, *(i for _, i in self._things)}
        self._hashed = [i for i, name in enumerate(table.columns) if name and i not in apart]

    def event(self, row: Row) -> Event:
        """The row's event. Without an id column, its id is the row's digest."""
        time = self._read(row, self._time, self._times[self._time].read)
        held = [
            None
            if (value := self._read(row, column, identifier)) is None
            else Thing(f"{label}:{value}", (label,))
            for label, column in self._things
        ]
        things = tuple(filter(None, held))
        attributes = {
            name: self._read(row, column, self._typed) for name, column in self._attributes.items()
        }
        links = tuple(self._links_of(row, held)) if self._links else ()
        if self._id is None:
            event_id = self._digest(row, time, things, links)
        else:
            event_id = self._read(row, self._id, _event_id)
        return Event(event_id, time, things, attributes, links)

    def flag(self, row: Row, event: Event) -> Flag | None:
        if self._flag is None or not self._read(row, self._flag, yes_or_no):
            return None
        if self._flag_time is None:
            assert self._mapping.flag_delay is not None
            try:
                return Flag(event.event_id, True, event.timestamp + self._mapping.flag_delay)
            except OverflowError:
                raise UsageError("--flag-delay is too long. Give one such as 30d.") from None
        time = self._read(row, self._flag_time, self._times[self._flag_time].read)
        if time < event.timestamp:
            raise BadRow(
                "the verdict is dated before its event; give it a later time, or use --flag-delay",
                self._table.columns[self._flag_time],
            )
        return Flag(event.event_id, True, time)

    def suspects(self, record: Event | Flag, row: Row) -> Iterator[tuple[str, Event]]:
        """Each column's own part of a record, to find which of them a limit objects to."""
        names = self._table.columns
        time = self._flag_time if isinstance(record, Flag) else None
        yield names[self._time if time is None else time], Event("?", record.timestamp)
        if self._id is not None:
            yield names[self._id], Event(record.event_id, record.timestamp)
        for label, column in self._things:
            if value := identifier(row[column]):
                thing = Thing(f"{label}:{value}", (label,))
                yield names[column], Event("?", record.timestamp, [thing])
        for name, column in self._attributes.items():
            yield names[column], Event("?", record.timestamp, (), {name: self._typed(row[column])})

    def _links_of(self, row: Row, held: list[Thing | None]) -> Iterator[Link]:
        ended = self._ended is not None and self._read(row, self._ended, yes_or_no)
        for kind, source_at, target_at, amount_at in self._links:
            source, target = held[source_at], held[target_at]
            if source and target:
                value = None if amount_at is None else self._read(row, amount_at, self._amount)
                yield Link(kind, source.thing_id, target.thing_id, value, ended)

    def _digest(
        self, row: Row, time: datetime, things: tuple[Thing, ...], links: tuple[Link, ...]
    ) -> str:
        """Ids in users' graphs were made by this recipe, so it must never change."""
        mark = self._spelling.decimal_mark
        parts = [
            str(to_micros(time)),
            *sorted({thing.thing_id for thing in things}),
            "",
            *sorted([f"{link.type}\0{link.source}\0{link.target}" for link in links]),
            "",
            *sorted(filter(None, [canonical(row[column], mark) for column in self._hashed])),
        ]
        return hashlib.sha256("\0".join(parts).encode(errors="surrogatepass")).hexdigest()[:32]

    def _read(self, row: Row, column: int, meaning: Callable[[Cell], T]) -> T:
        try:
            return meaning(row[column])
        except ValueError as error:
            raise BadRow(str(error), self._table.columns[column]) from None

    def _end(self, name: str) -> int:
        """Which of the mapping's Things a link's end column is."""
        column = self._table.column(name)
        for position, (_, own) in enumerate(self._things):
            if own == column:
                return position
        raise UsageError(f"A link joins two Things of its event. Add --thing LABEL={name}.")

    def _time_column(self, column: int) -> TimeColumn:
        def cells() -> Iterator[tuple[int, Cell]]:
            for line, row in self._table.entries():
                if not isinstance(row, BadRow):
                    yield line, row[column]

        return TimeColumn(self._table.columns[column], cells, self._spelling)


def _event_id(cell: Cell) -> str:
    if (event_id := identifier(cell)) is None:
        raise ValueError("the id is missing; fill it in, or leave out --id to have ids made")
    return event_id
