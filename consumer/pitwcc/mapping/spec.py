"""What a user says of their rows: which column is what, and how values are spelt."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from pitwcc.errors import UsageError

DecimalMark = Literal[".", ","]


@dataclass(frozen=True, slots=True)
class Spelling:
    """How times and numbers are written, where the cells leave it open."""

    time_format: str | None = None
    timezone: tzinfo = UTC
    decimal_mark: DecimalMark | None = None

    def __post_init__(self) -> None:
        if self.decimal_mark not in (None, ".", ","):
            raise UsageError(f"--decimal-mark {self.decimal_mark!r}: give a point or a comma.")


@dataclass(frozen=True, slots=True)
class ColumnMapping:
    """How a row becomes an event. Things, attributes and links are spelt as in their flags."""

    time: str
    id: str | None = None
    things: Sequence[str] = ()
    attributes: Sequence[str] = ()
    links: Sequence[str] = ()
    link_ended: str | None = None
    flag: str | None = None
    flag_time: str | None = None
    flag_delay: timedelta | None = None

    def __post_init__(self) -> None:
        if not self.time:
            raise UsageError("The mapping has no time. Add --time COLUMN.")
        if not self.things and not self.attributes:
            raise UsageError("The mapping has no Things. Add --thing LABEL=COLUMN for each.")
        if self.link_ended and not self.links:
            raise UsageError("--link-ended needs a --link to end.")
        verdict_times = (self.flag_time is not None) + (self.flag_delay is not None)
        if self.flag is not None and verdict_times != 1:
            raise UsageError(
                "--flag needs either --flag-time COLUMN or --flag-delay, such as 30d: "
                "a verdict known at the moment of its event would leak the future."
            )
        if self.flag is None and verdict_times:
            raise UsageError("--flag-time and --flag-delay need --flag COLUMN.")
        self.columns()  # a misspelt flag is reported before any file is opened

    def thing_columns(self) -> list[tuple[str, str]]:
        """(label, column) pairs."""
        return [_named("--thing", "LABEL=COLUMN", text) for text in self.things]

    def attribute_columns(self) -> dict[str, str]:
        """Columns by attribute name."""
        return dict(
            _named("--attribute", "COLUMN or NAME=COLUMN", text) if "=" in text else (text, text)
            for text in self.attributes
        )

    def link_columns(self) -> list[tuple[str, list[str]]]:
        """(type, [source, target and perhaps amount]) pairs."""
        form = "TYPE=SOURCE_COLUMN,TARGET_COLUMN[,AMOUNT_COLUMN]"
        links = []
        for text in self.links:
            kind, listed = _named("--link", form, text)
            columns = [column.strip() for column in listed.split(",")]
            if len(columns) not in (2, 3) or not all(columns):
                raise UsageError(f"--link {text!r}: write it as {form}.")
            links.append((kind, columns))
        return links

    def columns(self) -> list[str]:
        """Every column that the mapping names."""
        single = (self.time, self.id, self.link_ended, self.flag, self.flag_time)
        return [
            *filter(None, single),
            *(column for _, column in self.thing_columns()),
            *self.attribute_columns().values(),
            *(column for _, columns in self.link_columns() for column in columns),
        ]


def find_zone(name: str) -> tzinfo:
    try:
        if name.upper() in ("UTC", "Z"):
            return UTC
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, LookupError, OSError):
        raise UsageError(
            f"--timezone {name!r} is unknown. Give a name such as Europe/Paris, or an offset "
            "such as +01:00."
        ) from None


def _named(flag: str, form: str, text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise UsageError(f"{flag} {text!r}: write it as {form}.")
    return name, value
