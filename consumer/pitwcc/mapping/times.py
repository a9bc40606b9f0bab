"""A column of times, however they are spelt."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from pitwcc.core.limits import brief
from pitwcc.core.times import from_micros
from pitwcc.errors import UsageError
from pitwcc.mapping.cells import is_missing
from pitwcc.mapping.spec import Spelling
from pitwcc.mapping.values import Cell

_MICROS_IN = {"seconds": Decimal(10**6), "millis": Decimal(1000), "micros": Decimal(1)}
_MICROS_IN["nanos"] = Decimal("0.001")
_DAY_FIRST = {"day-first": True, "month-first": False}
_FORMATS = (*_DAY_FIRST, *_MICROS_IN, "excel")

_NUMBER = re.compile(r"-?\d{1,20}(?:[.,]\d+)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d{6})?(?:\.0+)?", re.ASCII)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)(?![\d:])", re.ASCII)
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
_EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")
_UNREADABLE = "write it as 2024-03-01T12:00:00Z, or describe it with --time-format"


class TimeColumn:
    """Reads one column. `cells` lists it whole, should day and month need telling apart."""

    def __init__(
        self, name: str, cells: Callable[[], Iterable[tuple[int, Cell]]], spelling: Spelling
    ) -> None:
        form = spelling.time_format
        if form is not None and form not in _FORMATS and "%" not in form:
            raise UsageError(
                f"--time-format {form!r} is unknown. Give one of {', '.join(_FORMATS)}, "
                "or a pattern such as '%d/%m/%Y %H:%M'."
            )
        self._name = name
        self._cells = cells
        self._form = form or ""
        self._zone = spelling.timezone
        self._day_first = _DAY_FIRST.get(self._form)

    def read(self, cell: Cell) -> datetime:
        """The instant, or a ValueError that says what is wrong with the cell."""
        if cell is None or is_missing(cell):
            raise ValueError("the time is missing")
        try:
            time = self._parse(cell)
            return time.astimezone(UTC) if time.tzinfo else self._localize(time)
        except (ValueError, OverflowError, re.error) as error:
            raise ValueError(f"{brief(cell)} is not a time: {error}") from None

    def _parse(self, cell: str) -> datetime:
        if "%" in self._form:
            return datetime.strptime(cell, self._form)  # noqa: DTZ007 - `read` adds the zone
        if _NUMBER.fullmatch(cell):
            return self._from_number(cell)
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            return datetime.fromisoformat(self._respell(cell))

    def _from_number(self, cell: str) -> datetime:
        number = Decimal(cell.replace(",", "."))
        if self._form == "excel":
            return _EXCEL_EPOCH + timedelta(milliseconds=round(number * 86_400_000))
        if self._form in _MICROS_IN:
            return from_micros(int(number * _MICROS_IN[self._form]))
        if compact := _COMPACT.fullmatch(cell):
            return datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}")
        # From 1973 to 5138 the units don't overlap, so size alone tells them apart.
        for per_unit in _MICROS_IN.values():
            if 10**14 <= (micros := int(number * per_unit)) < 10**17:
                return from_micros(micros)
        raise ValueError("its unit is unclear; pass --time-format seconds, millis, micros or excel")

    def _respell(self, cell: str) -> str:
        """The same time in ISO 8601."""
        if date := _DAY_AND_MONTH.match(cell):
            day, month, year = date.groups()
            if int(day) != int(month) and not self._is_day_first():
                day, month = month, day
        elif date := next(filter(None, (form.match(cell) for form in _PLAIN_DATES)), None):
            day, month, year = date.group("day", "month", "year")
        else:
            raise ValueError(_UNREADABLE)
        if len(year) == 2:
            year = ("19" if year >= "69" else "20") + year
        return f"{year}-{_month_number(month):02}-{day:0>2}T{_clock(cell[date.end() :])}"

    def _is_day_first(self) -> bool:
        if self._day_first is None:
            self._day_first = self._decide_day_first()
        return self._day_first

    def _decide_day_first(self) -> bool:
        proof: dict[bool, str] = {}
        example = ""
        for line, cell in self._cells():
            if cell and (date := _DAY_AND_MONTH.match(cell)):
                first, second = int(date[1]), int(date[2])
                place = f"{brief(cell)} on line {line}"
                if not example and first != second:
                    example = place
                if min(first, second) <= 12 < max(first, second) <= 31:
                    proof.setdefault(first > 12, place)
        if len(proof) == 1:
            return True in proof
        doubt = (
            f"{proof[True]} has the day first, but {proof[False]} the month"
            if proof
            else f"{example} could have the day or the month first, and no other row settles it"
        )
        raise UsageError(
            f"In column {self._name!r}, {doubt}. "
            "Pass --time-format day-first or --time-format month-first."
        )

    def _localize(self, time: datetime) -> datetime:
        local = time.replace(tzinfo=self._zone)
        if self._zone is UTC:
            return local
        instant = local.astimezone(UTC)
        if instant.astimezone(self._zone).replace(tzinfo=None) != time:
            raise ValueError(f"the clocks of {self._zone} skipped it; check --timezone")
        return instant


def _month_number(month: str) -> int:
    if month.isdigit():
        return int(month)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(month.lower()):
            return number
    raise ValueError(_UNREADABLE)


def _clock(text: str) -> str:
    clock = _CLOCK.fullmatch(text)
    if not clock:
        raise ValueError(_UNREADABLE)
    hours, minutes, seconds, half, utc, offset = clock.groups("")
    hour = int(hours or 0)
    if half and hour <= 12:
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    return f"{hour:02}:{minutes or '00'}{seconds}{offset or ('Z' if utc else '')}"
