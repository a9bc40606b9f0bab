"""A column of times, however they are spelt."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from pitwcc.core.limits import brief
from pitwcc.core.times import from_micros, to_micros
from pitwcc.errors import UsageError
from pitwcc.mapping.cells import is_missing
from pitwcc.mapping.faults import BadValue, note
from pitwcc.mapping.spec import Spelling
from pitwcc.mapping.values import Cell, Instant, Number

_MICROS_IN = {"seconds": Decimal(10**6), "millis": Decimal(1000), "micros": Decimal(1)}
_MICROS_IN["nanos"] = Decimal("0.001")
_UNITS = _MICROS_IN | {
    name: Decimal(seconds * 10**6)
    for name, seconds in {"minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}.items()
}
# From 1973 to 5138 the units don't overlap, so size alone tells them apart.
_EPOCHS = range(10**14, 10**17)
_DAY_FIRST = {"day-first": True, "month-first": False}
_FORMATS = (*_DAY_FIRST, "year-first", *_UNITS, "excel")

_NUMBER = re.compile(r"-?\d{1,20}(?:[.,]\d+)?(?:[eE][+-]?\d\d?)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d{6})?(?:\.0+)?", re.ASCII)
_COMPACT_DIGITS = (8, 14)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)(?![\d:])", re.ASCII)
_SHORT_YEAR_FIRST = re.compile(r"(\d\d)[-/. ]+(\d\d?)[-/. ]+(\d\d?)(?![\d:])", re.ASCII)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)(?![\d:])"
_PLAIN_DATES = [
    re.compile(_WEEKDAY + pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.]{_DAY}",
        rf"{_DAY}[-/. ]*(?P<month>[a-z]{{3,9}})[-/., ]*{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})[-/. ]+{_DAY}[-/, ]+{_YEAR}",
    )
]
_CLOCK = re.compile(
    r"(?:[t,\s]+(?:at )?(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?)?"
    r"\s*(z|utc|gmt)?\s*([+-]\d\d(?::?\d\d)?)?(?: utc)?",
    re.IGNORECASE,
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_AT_MIDNIGHT = re.compile(r"(.{6,20}?)[T ]00:00(?::00(?:\.0+)?)?(?:Z|\+00:00)?")
_EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")
_UNREADABLE = "write it as 2024-03-01T12:00:00Z, or describe it with --time-format"


class _Unclear(ValueError):
    """Its message is ours, and quotes nothing."""


class TimeColumn:
    """Reads one column. `cells` lists it whole, should day and month need telling apart."""

    def __init__(
        self,
        name: str,
        cells: Callable[[], Iterable[tuple[int, Cell]]] | None,
        spelling: Spelling,
        *,
        where: Callable[[int], str] = "line {}".format,
        quotes: bool = True,
    ) -> None:
        self._name, self._cells, self._where, self._quotes = name, cells, where, quotes
        self._zone = spelling.timezone
        self._form, origin = parse_time_format(spelling.time_format)
        try:
            self._origin = 0 if origin is None else to_micros(self._instant(origin))
        except (ValueError, OverflowError):
            raise UsageError(
                f"The origin in {spelling.time_format!r} is no time in {self._zone}. "
                "Give it an offset, as in 2024-01-01T00:00Z."
            ) from None
        self._day_first = _DAY_FIRST.get(self._form)
        self._has_weighed_year_first = bool(self._form)

    def read(self, cell: Cell) -> datetime:
        """The instant, or a `BadValue` that says what is wrong with the cell."""
        if cell is None or is_missing(cell):
            raise BadValue(None, "the time is missing")
        try:
            return self._instant(self._parse(cell))
        except _Unclear as fault:
            raise BadValue(cell, f"is not a time: {fault}") from None
        except (ValueError, ArithmeticError, re.error) as error:
            raise BadValue(cell, "is not a time", str(error)) from None

    def unit_of(self, number: int) -> tuple[int, Decimal] | None:
        """The origin and the unit, in microseconds, of whole numbers with as many digits."""
        if self._form in _UNITS:
            return self._origin, _UNITS[self._form]
        if "%" in self._form or self._form == "excel" or len(str(number)) in _COMPACT_DIGITS:
            return None
        return next(((0, it) for it in _MICROS_IN.values() if int(number * it) in _EPOCHS), None)

    def _instant(self, time: datetime) -> datetime:
        return time.astimezone(UTC) if time.tzinfo else self._localize(time)

    def _parse(self, cell: str) -> datetime:
        if "%" in self._form and not isinstance(cell, Instant):
            text = cell.removesuffix(".0") if isinstance(cell, Number) else cell
            return datetime.strptime(text, self._form)  # noqa: DTZ007 - `read` adds the zone
        if _NUMBER.fullmatch(cell):
            return self._from_number(cell)
        if self._form == "year-first" and (date := _SHORT_YEAR_FIRST.match(cell)):
            return datetime.fromisoformat(_as_iso(date[1], date[2], date[3], cell[date.end() :]))
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            return datetime.fromisoformat(self._respell(cell))

    def _from_number(self, cell: str) -> datetime:
        number = Decimal(cell.replace(",", "."))
        is_short = "e" in cell.lower() and len(number.as_tuple().digits) < 7 and number > 10**8
        if is_short and not isinstance(cell, Number):
            raise _Unclear("a spreadsheet has rounded it; export the column as text")
        if self._form == "excel":
            return _EXCEL_EPOCH + timedelta(milliseconds=round(number * 86_400_000))
        if self._form in _UNITS:
            return from_micros(self._origin + int(number * _UNITS[self._form]))
        if compact := _COMPACT.fullmatch(cell):
            return datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}")
        for per_unit in _MICROS_IN.values():
            if (micros := int(number * per_unit)) in _EPOCHS:
                return from_micros(micros)
        raise _Unclear(
            "its unit is unclear; pass --time-format with a unit and an origin, such as "
            "'hours since 2024-01-01', or excel for a spreadsheet's days"
        )

    def _respell(self, cell: str) -> str:
        """The same time in ISO 8601."""
        if date := _DAY_AND_MONTH.match(cell):
            day, month, year = date.groups()
            if int(day) != int(month) and not self._is_day_first():
                day, month = month, day
            if len(year) == 2 and not self._has_weighed_year_first:
                self._weigh_year_first()
        elif date := next(filter(None, (form.match(cell) for form in _PLAIN_DATES)), None):
            day, month, year = date.group("day", "month", "year")
        else:
            raise _Unclear(_UNREADABLE)
        return _as_iso(year, month, day, cell[date.end() :])

    def _is_day_first(self) -> bool:
        if self._day_first is None:
            self._day_first = self._decide_day_first()
        return self._day_first

    def _decide_day_first(self) -> bool:
        if self._cells is None:
            raise _Unclear("on a topic its order must be given; set time_format, as day-first")
        proof: dict[bool, str] = {}
        example = ""
        for line, cell in self._cells():
            if cell and (date := _DAY_AND_MONTH.match(cell)):
                first, second = int(date[1]), int(date[2])
                if not example and first != second:
                    example = self._cite(cell, line)
                if (
                    min(first, second) <= 12 < max(first, second) <= 31
                    and (first > 12) not in proof
                ):
                    proof[first > 12] = self._cite(cell, line)
        if len(proof) == 1:
            return True in proof
        doubt = (
            f"{proof[True]} has the day first, but {proof[False]} the month"
            if proof
            else f"{example} could have the day or the month first, and no other row settles it"
        )
        year_too = " (or year-first)" if self._year_first_fits() else ""
        raise UsageError(
            f"In column {self._name!r}, {doubt}. "
            f"Pass --time-format day-first or --time-format month-first{year_too}."
        )

    def _cite(self, cell: str, line: int) -> str:
        return f"{brief(cell) if self._quotes else 'the date'} on {self._where(line)}"

    def _weigh_year_first(self) -> None:
        if self._cells is None:
            raise _Unclear("on a topic its order must be given; set time_format, as year-first")
        self._has_weighed_year_first = True
        if self._year_first_fits():
            order = "month-first" if self._day_first is False else "day-first"
            note(
                f"The dates in column {self._name!r} are read {order}, with the year last, but all "
                f"would fit with the year first too. Pass --time-format year-first or {order}."
            )

    def _year_first_fits(self) -> bool:
        """A cell that is no date in any order tells nothing."""
        for _, cell in self._cells() if self._cells else ():
            if cell and _DAY_AND_MONTH.match(cell):
                date = _SHORT_YEAR_FIRST.match(cell)
                if not date:
                    return False
                first, middle, last = date.groups()
                as_read = (
                    (last, first, middle) if self._day_first is False else (last, middle, first)
                )
                if not _is_date(first, middle, last) and _is_date(*as_read):
                    return False
        return True

    def _localize(self, time: datetime) -> datetime:
        local = time.replace(tzinfo=self._zone)
        if self._zone is UTC:
            return local
        instant = local.astimezone(UTC)
        if instant.astimezone(self._zone).replace(tzinfo=None) != time:
            raise _Unclear(f"the clocks of {self._zone} skipped it; check --timezone")
        return instant


def parse_time_format(given: str | None) -> tuple[str, datetime | None]:
    """The format or the unit, and the origin in one such as `hours since 2024-01-01`."""
    if given is None or given in _FORMATS or "%" in given:
        return given or "", None
    unit, _, origin = given.partition(" since ")
    try:
        if unit in _UNITS:
            return unit, datetime.fromisoformat(origin.strip())
    except ValueError:
        pass
    raise UsageError(
        f"--time-format {given!r} is unknown. Give one of {', '.join(_FORMATS)}, a unit and an "
        "origin such as 'hours since 2024-01-01', or a pattern such as '%d/%m/%Y %H:%M'."
    )


def date_with_time(date: Cell, clock: str) -> Cell:
    """Spreadsheets and databases give a date a midnight, and a time of day a date."""
    if date is None or is_missing(date):
        return None
    if day := _AT_MIDNIGHT.fullmatch(date):
        date = Instant(day[1]) if isinstance(date, Instant) else day[1]
    if isinstance(clock, Instant):
        clock = clock.rpartition("T")[2]
    both = f"{date} {clock}"
    return Instant(both) if isinstance(date, Instant) else both


def _as_iso(year: str, month: str, day: str, clock: str) -> str:
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year
    return f"{year}-{_month_number(month):02}-{day:0>2}T{_clock(clock)}"


def _is_date(year: str, month: str, day: str) -> bool:
    try:
        datetime.fromisoformat(_as_iso(year, month, day, ""))
    except ValueError:
        return False
    return True


def _month_number(month: str) -> int:
    if month.isdigit():
        return int(month)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(month.lower()):
            return number
    raise _Unclear(_UNREADABLE)


def _clock(text: str) -> str:
    clock = _CLOCK.fullmatch(text)
    if not clock:
        raise _Unclear(_UNREADABLE)
    hours, minutes, seconds, half, utc, offset = clock.groups("")
    hour = int(hours or 0)
    if half and hour <= 12:
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    return f"{hour:02}:{minutes or '00'}{seconds}{offset or ('Z' if utc else '')}"
