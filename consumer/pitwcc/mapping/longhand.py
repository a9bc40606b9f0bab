"""What one source of a mapping file says of its rows."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any, cast

from pitwcc.core.limits import Limits
from pitwcc.core.records import Event, Thing
from pitwcc.core.times import duration_micros
from pitwcc.errors import BadRecord, UsageError
from pitwcc.mapping.numbers import DecimalMark
from pitwcc.mapping.section import Section, hint_for
from pitwcc.mapping.shorthand import attribute_in
from pitwcc.mapping.spec import (
    Column,
    ColumnMapping,
    Columns,
    LinkRule,
    Spelling,
    ThingRule,
    Wanted,
    find_zone,
    path_by_name,
    things_called,
)
from pitwcc.mapping.things import NORMAL_FORMS, Naming, ThingKey
from pitwcc.mapping.times import parse_time_format

_EVENT_KEYS = ("id", "things", "attributes", "links", "link_ended", "flag", "flag_time")
_COLUMN_KEYS = ("time", "when", *_EVENT_KEYS, "flag_delay", "flags", "flagged")
KEYS = (*_COLUMN_KEYS, "time_format", "timezone", "decimal_mark")


def column_mapping(
    source: Section, key: ThingKey | None, is_required: bool
) -> ColumnMapping | None:
    """None for records that have the shape of `Event` and `Flag`."""
    if not is_required and not source.present(_COLUMN_KEYS):
        return None
    source.require("time")
    _check_combination(source)
    things = [_thing(each, key) for each in source.sections("things")]
    attributes, numbers = _attributes(source)
    mapping = ColumnMapping(
        time=_time(source, "time"),
        id=source.columns("id"),
        when=_when(source),
        things=things,
        attributes=attributes,
        numbers=numbers,
        links=[_link(each, things) for each in source.sections("links")],
        link_ended=source.column("link_ended"),
        flag=source.column("flag"),
        flag_time=_time(source, "flag_time"),
        flag_delay=_delay(source),
        flags=source.columns("flags"),
        flagged=source.column("flagged"),
        key=key,
    )
    with _within(source):
        mapping.refuse_leaks(path_by_name)
    return mapping


def spelling(source: Section) -> Spelling:
    form, zone = source.text("time_format"), source.text("timezone")
    mark = cast(DecimalMark | None, source.text("decimal_mark"))
    with _within(source):
        parse_time_format(form)
        return Spelling(form, find_zone(zone or "UTC"), mark)


@contextmanager
def _within(section: Section) -> Iterator[None]:
    """For checks that the flags share, and whose messages start with the flag."""
    try:
        yield
    except UsageError as error:
        flag, _, rest = str(error).partition(" ")
        raise UsageError(f"{section.where}: {flag.lstrip('-').replace('-', '_')} {rest}") from None


def _check_combination(source: Section) -> None:
    if source.present(["flags"]):
        source.refuse(
            _EVENT_KEYS, "describes events, and `flags` makes this a source of verdicts. Remove one"
        )
        return
    source.refuse(["flagged"], "needs `flags`, the column with the id of the event judged")
    if not source.listed("things") and not source.listed("attributes"):
        raise source.fault("things", 'is missing. Add things = [{ label = "Card", from = "card" }]')
    if not source.listed("links"):
        source.refuse(["link_ended"], "needs `links` to end")
    if not source.present(["flag"]):
        source.refuse(["flag_time", "flag_delay"], "needs `flag`, the column that marks fraud")
    elif len(source.present(["flag_time", "flag_delay"])) != 1:
        raise source.fault(
            "flag",
            "needs either flag_time or flag_delay: a verdict known at the moment of its event "
            "would leak the future",
        )


def _time(source: Section, key: str) -> Columns:
    columns = source.columns(key)
    if len(columns) > 2:
        raise source.fault(key, "takes one column, or two: a date and a time of day")
    return columns


def _delay(source: Section) -> timedelta | None:
    text = source.text("flag_delay")
    try:
        return None if text is None else timedelta(microseconds=duration_micros(text))
    except ValueError as fault:
        raise source.fault("flag_delay", str(fault)) from None


def _when(source: Section) -> dict[Column, Sequence[Wanted]]:
    """TOML reads an unquoted `after.status` as nested tables."""
    form = 'must be written as { status = ["paid", "declined"] }, with text, numbers or booleans'

    def flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[Column, Sequence[Wanted]]]:
        for name, value in table.items():
            if isinstance(value, dict) and value:
                yield from flat(value, f"{prefix}{name}.")
                continue
            wanted = value if isinstance(value, list) else [value]
            if not name or not wanted or not all(isinstance(each, Wanted) for each in wanted):
                raise source.fault("when", form)
            yield prefix + name, wanted

    if not isinstance(given := source.values.get("when", {}), dict):
        raise source.fault("when", form)
    return dict(flat(given, ""))


def _thing(thing: Section, key: ThingKey | None) -> ThingRule:
    thing.allow(("label", "from", "name", "normalise", "hash"))
    thing.require("label", "from")
    label, now = thing.text("label") or "", datetime.now(UTC)
    try:
        Limits().check(Event("?", now, [Thing(f"{label}:", [label])]), now)
    except BadRecord as fault:
        raise thing.fault("label", f"is refused: {fault}") from None
    normalise = thing.choice("normalise", list(NORMAL_FORMS))
    naming = Naming(label, normalise, key if thing.switch("hash") else None)
    return ThingRule(naming, thing.columns("from"), thing.text("name"))


def _attributes(source: Section) -> tuple[dict[str, Column], frozenset[str]]:
    """Their columns by name, and the names of those that must be numbers."""
    columns: dict[str, Column] = {}
    numbers = set()
    for number, given in enumerate(source.listed("attributes"), 1):
        if isinstance(given, str):
            with _within(source):
                given = dict(zip(("name", "from"), attribute_in(given), strict=True))
        if not isinstance(given, dict):
            raise source.fault("attributes", 'takes "COLUMN", or { name = "NAME", from = COLUMN }')
        attribute = source.inner("attributes", number, given)
        attribute.allow(("name", "from", "number"))
        attribute.require("from")
        column = attribute.column("from") or ""
        name = attribute.text("name") or str(column)
        if name in columns:
            raise source.fault("attributes", f"has two called {name!r}. Rename one")
        columns[name] = column
        if attribute.switch("number"):
            numbers.add(name)
    return columns, frozenset(numbers)


def _link(link: Section, things: Sequence[ThingRule]) -> LinkRule:
    link.allow(("type", "source", "target", "amount"))
    link.require("type", "source", "target")
    source, target = (_end(link, key, things) for key in ("source", "target"))
    return LinkRule(link.text("type") or "", source, target, link.column("amount"))


def _end(link: Section, key: str, things: Sequence[ThingRule]) -> int:
    end = link.column(key) or ""
    found = things_called(end, things)
    if len(found) > 1:
        raise link.fault(
            key, f"{end!r} could be any of {len(found)} Things. Give each its own name"
        )
    if not found:
        names = [it.name or str(it.columns[0]) for it in things if it.name or not it.columns[1:]]
        hint = hint_for(str(end), names) if names else "Give the Thing a name."
        raise UsageError(f"{link.where}: {key} {end!r} is none of the source's Things. {hint}")
    return found[0]
