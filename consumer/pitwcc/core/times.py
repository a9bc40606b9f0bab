"""Instants as whole microseconds since 1970, which compare and travel exactly."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Literal

from pitwcc.errors import UsageError

# When a component is looked at: as its event saw it, as it is today, or at a date.
Moment = Literal["event", "now"] | datetime

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
MICROS_PER_SECOND = 1_000_000

_DURATION = re.compile(r"(\d{1,7}(?:\.\d+)?)\s*([smhdw])")
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def to_micros(instant: datetime) -> int:
    return (instant - EPOCH) // MICROSECOND


def from_micros(micros: int) -> datetime:
    return EPOCH + MICROSECOND * micros


def duration_micros(text: str) -> int:
    if not (match := _DURATION.fullmatch(text.strip())):
        raise ValueError(f"{text!r} is not a duration. Write it as 90s, 15m, 1h or 30d")
    return round(Decimal(match[1]) * _UNIT_SECONDS[match[2]] * MICROS_PER_SECOND)


def check_range(start: datetime | None, end: datetime | None) -> None:
    if start and end and start > end:
        raise UsageError(f"--from {iso(start)} is after the end, {iso(end)}. Swap them.")


def iso(instant: datetime) -> str:
    """ISO 8601 in UTC, with a fraction only when there is one."""
    return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")
