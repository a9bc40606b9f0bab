"""The mapping flags, which are a short way to write one source."""

from collections.abc import Sequence
from datetime import timedelta

from pitwcc.errors import UsageError
from pitwcc.mapping.faults import note
from pitwcc.mapping.spec import ColumnMapping, LinkRule, ThingRule, things_called
from pitwcc.mapping.things import Naming


def from_flags(
    time: str | None = None,
    id: str | None = None,
    things: Sequence[str] = (),
    attributes: Sequence[str] = (),
    links: Sequence[str] = (),
    link_ended: str | None = None,
    flag: str | None = None,
    flag_time: str | None = None,
    flag_delay: timedelta | None = None,
) -> ColumnMapping:
    """Things, attributes and links are spelt as in their flags."""
    if not time:
        raise UsageError("The mapping has no time. Add --time COLUMN.")
    if not things and not attributes:
        raise UsageError("The mapping has no Things. Add --thing LABEL=COLUMN for each.")
    if link_ended and not links:
        raise UsageError("--link-ended needs a --link to end.")
    verdict_times = (flag_time is not None) + (flag_delay is not None)
    if flag is not None and verdict_times != 1:
        raise UsageError(
            "--flag needs either --flag-time COLUMN or --flag-delay, such as 30d: "
            "a verdict known at the moment of its event would leak the future."
        )
    if flag is None and verdict_times:
        raise UsageError("--flag-time and --flag-delay need --flag COLUMN.")
    pairs = [_named("--thing", "LABEL=COLUMN", text) for text in things]
    rules = [ThingRule(Naming(label), (column,)) for label, column in pairs]
    return ColumnMapping(
        time=(time,),
        id=() if id is None else (id,),
        things=rules,
        attributes=_attributes(attributes),
        links=[_link(text, rules) for text in links],
        link_ended=link_ended,
        flag=flag,
        flag_time=() if flag_time is None else (flag_time,),
        flag_delay=flag_delay,
    )


def attribute_in(text: str) -> tuple[str, str]:
    """Its name and its column."""
    return _named("--attribute", "COLUMN or NAME=COLUMN", text) if "=" in text else (text, text)


def _attributes(texts: Sequence[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for name, column in map(attribute_in, texts):
        if columns.get(name, column) != column:
            note(f"Two attributes are called {name!r}, so only {column!r} is used. Rename one.")
        columns[name] = column
    return columns


def _link(text: str, things: Sequence[ThingRule]) -> LinkRule:
    form = "TYPE=SOURCE_COLUMN,TARGET_COLUMN[,AMOUNT_COLUMN]"
    kind, listed = _named("--link", form, text)
    columns = [column.strip() for column in listed.split(",")]
    if len(columns) not in (2, 3) or not all(columns):
        raise UsageError(f"--link {text!r}: write it as {form}.")
    ends = []
    for column in columns[:2]:
        if not (found := things_called(column, things)):
            raise UsageError(f"A link joins two Things of its event. Add --thing LABEL={column}.")
        ends.append(found[0])
    return LinkRule(kind, ends[0], ends[1], columns[2] if columns[2:] else None)


def _named(flag: str, form: str, text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise UsageError(f"{flag} {text!r}: write it as {form}.")
    return name, value
