"""Ranges of event_time, in the form that the statements take."""

from datetime import UTC, datetime

from pitwcc.core.times import MICROS_PER_SECOND, iso, to_micros
from pitwcc.errors import UsageError

_EARLIEST = datetime.min.replace(tzinfo=UTC)
_LATEST = datetime.max.replace(tzinfo=UTC)


def micros_between(start: datetime | None, end: datetime | None) -> tuple[int, int]:
    """Both ends in microseconds. An open end lies beyond every event."""
    if start and end and start > end:
        raise UsageError(f"--from {iso(start)} is after --to {iso(end)}. Swap them.")
    return to_micros(start or _EARLIEST), to_micros(end or _LATEST)


def datetime_argument(micros: int) -> dict[str, int | str]:
    """The zone is the stored one: to Neo4j, the same instant in another zone is not equal."""
    seconds, rest = divmod(micros, MICROS_PER_SECOND)
    return {"epochSeconds": seconds, "microsecond": rest, "timezone": "Z"}
