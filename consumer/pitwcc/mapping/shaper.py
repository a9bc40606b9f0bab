"""Objects that already have the shape of `Event` or `Flag`. Their values are taken as given."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from pitwcc.core.limits import brief
from pitwcc.core.records import Event, Flag, Link, Record, Thing
from pitwcc.mapping.faults import BadRow, note
from pitwcc.mapping.spec import Spelling
from pitwcc.mapping.table import Objects
from pitwcc.mapping.times import TimeColumn
from pitwcc.mapping.values import Cell, Rounded, Unreadable, as_cell

Fields = Mapping[str, Any]

_KNOWN = {shape: {each.name for each in fields(shape)} for shape in (Event, Flag, Thing, Link)}
_IN_WORDS = {str: "text", bool: "true or false", list: "a list", dict: "an object"}
_FOUND = _IN_WORDS | {int: "a number", float: "a number", bytes: "bytes", type(None): "null"}
_REQUIRED: Any = object()
_MOST_NOTES = 10


class Resolvable(dict[str, Any]):
    """The fields of an Avro record whose schema a topic would take.

    `resolve` gives the record that its bytes are on a topic, or None if they are refused there.
    """

    resolve: Callable[[], Record | None]
    has_time_unit: bool


class Shaper:
    def __init__(self, objects: Objects, spelling: Spelling) -> None:
        self._objects = objects
        self._time = TimeColumn("timestamp", self._timestamps, spelling)
        self._noted: set[str] = set()

    def record(self, given: Fields) -> Record:
        if isinstance(given, Resolvable) and (record := given.resolve()):
            return self._resolved(record, given)
        event_id = _id(given, "event_id")
        if "flagged" in given and "things" not in given:
            self._note_unknown(Flag, given)
            return Flag(event_id, _field(given, "flagged", bool), self._timestamp(given))
        self._note_unknown(Event, given)
        return Event(
            event_id,
            self._timestamp(given),
            tuple(map(self._thing, _items(given, "things", dict))),
            _attributes(_field(given, "attributes", dict, {})),
            tuple(map(self._link, _items(given, "links", dict, []))),
        )

    def _resolved(self, record: Record, given: Resolvable) -> Record:
        self._note_unknown(type(record), given)
        for shape, name in ((Thing, "things"), (Link, "links")):
            if isinstance(items := given.get(name), list) and items and isinstance(items[0], dict):
                self._note_unknown(shape, items[0])
        # What the schema leaves open, a file's options settle: a local time's zone, a long's unit.
        written = given["timestamp"]
        if not given.has_time_unit or (isinstance(written, datetime) and not written.tzinfo):
            with suppress(BadRow):
                time = self._timestamp(given)
                if time != record.timestamp and not given.has_time_unit:
                    self._note("timestamp has no unit, and a topic would read it as microseconds")
                return replace(record, timestamp=time)
        return record

    def _thing(self, given: Fields) -> Thing:
        self._note_unknown(Thing, given)
        return Thing(_id(given, "thing_id"), tuple(_items(given, "labels", str, [])))

    def _link(self, given: Fields) -> Link:
        self._note_unknown(Link, given)
        return Link(
            _field(given, "type", str),
            _id(given, "source"),
            _id(given, "target"),
            _amount(_value(given, "amount")),
            _field(given, "ended", bool, False),
        )

    def _timestamp(self, given: Fields) -> datetime:
        try:
            return self._time.read(as_cell(_value(given, "timestamp")))
        except ValueError as error:
            raise BadRow(str(error), "timestamp") from None

    def _timestamps(self) -> Iterator[tuple[int, Cell]]:
        for line, given in self._objects.entries():
            if not isinstance(given, BadRow):
                yield line, as_cell(given.get("timestamp"))

    def _note_unknown(self, shape: Any, given: Fields) -> None:
        """A misspelt field would otherwise be lost in silence."""
        if _KNOWN[shape].issuperset(given):
            return
        for name in given:
            if name not in _KNOWN[shape]:
                self._note(f"{shape.__name__} has no field {brief(name)}, so it is ignored")

    def _note(self, remark: str) -> None:
        if remark not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add(remark)
            note(f"{self._objects.name}: {remark}.")


def holds_records(objects: Objects) -> bool:
    """False when the objects are flat rows, which need a mapping."""
    flat = False
    for _, given in objects.entries():
        if not isinstance(given, BadRow):
            if isinstance(given, Resolvable) or "things" in given or given.keys() == _KNOWN[Flag]:
                return True
            flat = True
    return not flat


def _value(given: Fields, name: str) -> Any:
    value = given.get(name)
    if isinstance(value, Unreadable):
        raise BadRow(value.cause, name)
    return float(value) if isinstance(value, Rounded) else value


def _attributes(given: Fields) -> dict[str, Any]:
    return {name: _value(given, name) for name in given}


def _kind_of(value: object) -> str:
    """Never the value itself, which may be a card number."""
    return _FOUND.get(type(value), "of another type")


def _field(given: Fields, name: str, kind: type, default: Any = _REQUIRED) -> Any:
    value = _value(given, name)
    if isinstance(value, kind):
        return value
    if value is None and default is not _REQUIRED:
        return default
    found = "is missing" if value is None else f"is {_kind_of(value)}"
    raise BadRow(f"it {found}; give {_IN_WORDS[kind]}", name)


def _items(given: Fields, name: str, kind: type, default: Any = _REQUIRED) -> Any:
    items = _field(given, name, list, default)
    for item in items:
        if not isinstance(item, kind):
            raise BadRow(f"an item is {_kind_of(item)}; each item must be {_IN_WORDS[kind]}", name)
    return items


def _id(given: Fields, name: str) -> str:
    value = given.get(name)
    return str(value if type(value) is int else _field(given, name, str))


def _amount(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, float):
        return float(value)
    if type(value) is int and value.bit_length() < 1024:
        return float(value)
    raise BadRow(f"it is {_kind_of(value)}; give a number that a double holds, or null", "amount")
