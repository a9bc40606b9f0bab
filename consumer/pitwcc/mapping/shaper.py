"""Objects that already have the shape of `Event` or `Flag`. Their values are taken as given."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from datetime import datetime
from typing import Any

from pitwcc.core.limits import brief
from pitwcc.core.records import Event, Flag, Link, Record, Thing
from pitwcc.mapping.faults import BadRow, note
from pitwcc.mapping.spec import Spelling
from pitwcc.mapping.table import Objects
from pitwcc.mapping.times import TimeColumn
from pitwcc.mapping.values import Cell, as_cell

Fields = Mapping[str, Any]

_KNOWN = {shape: {each.name for each in fields(shape)} for shape in (Event, Flag, Thing, Link)}
_IN_WORDS = {str: "text", bool: "true or false", list: "a list", dict: "an object"}
_REQUIRED: Any = object()
_MOST_NOTES = 10


class Shaper:
    def __init__(self, objects: Objects, spelling: Spelling) -> None:
        self._objects = objects
        self._time = TimeColumn("timestamp", self._timestamps, spelling)
        self._noted: set[str] = set()

    def record(self, given: Fields) -> Record:
        event_id = _id(given, "event_id")
        if "flagged" in given and "things" not in given:
            self._note_unknown(Flag, given)
            return Flag(event_id, _field(given, "flagged", bool), self._timestamp(given))
        self._note_unknown(Event, given)
        return Event(
            event_id,
            self._timestamp(given),
            tuple(map(self._thing, _items(given, "things", dict))),
            _field(given, "attributes", dict, {}),
            tuple(map(self._link, _items(given, "links", dict, []))),
        )

    def _thing(self, given: Fields) -> Thing:
        self._note_unknown(Thing, given)
        return Thing(_id(given, "thing_id"), tuple(_items(given, "labels", str, [])))

    def _link(self, given: Fields) -> Link:
        self._note_unknown(Link, given)
        return Link(
            _field(given, "type", str),
            _id(given, "source"),
            _id(given, "target"),
            _amount(given.get("amount")),
            _field(given, "ended", bool, False),
        )

    def _timestamp(self, given: Fields) -> datetime:
        try:
            return self._time.read(as_cell(given.get("timestamp")))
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
            unknown = f"{shape.__name__} has no field {brief(name)}"
            is_news = name not in _KNOWN[shape] and unknown not in self._noted
            if is_news and len(self._noted) < _MOST_NOTES:
                self._noted.add(unknown)
                note(f"{self._objects.name}: {unknown}, so it is ignored.")


def holds_records(objects: Objects) -> bool:
    """False when the objects are flat rows, which need a mapping."""
    flat = False
    for _, given in objects.entries():
        if not isinstance(given, BadRow):
            if "things" in given or given.keys() == _KNOWN[Flag]:
                return True
            flat = True
    return not flat


def _field(given: Fields, name: str, kind: type, default: Any = _REQUIRED) -> Any:
    value = given.get(name)
    if isinstance(value, kind):
        return value
    if value is None and default is not _REQUIRED:
        return default
    found = "is missing" if value is None else f"is {brief(value)}"
    raise BadRow(f"it {found}; give {_IN_WORDS[kind]}", name)


def _items(given: Fields, name: str, kind: type, default: Any = _REQUIRED) -> Any:
    items = _field(given, name, list, default)
    for item in items:
        if not isinstance(item, kind):
            raise BadRow(f"it holds {brief(item)}; each item must be {_IN_WORDS[kind]}", name)
    return items


def _id(given: Fields, name: str) -> str:
    value = given.get(name)
    return str(value if type(value) is int else _field(given, name, str))


def _amount(value: object) -> float | None:
    if value is None or type(value) is float:
        return value
    if type(value) is int and value.bit_length() < 1024:
        return float(value)
    raise BadRow(f"it is {brief(value)}; give a number or null", "amount")
