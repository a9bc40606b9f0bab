"""Ranges of event_time, in the form that the statements take."""

from datetime import UTC, datetime

from pitwcc.core.times import check_range, to_micros

_EARLIEST = datetime.min.replace(tzinfo=UTC)
_LATEST = datetime.max.replace(tzinfo=UTC)


def micros_between(start: datetime | None, end: datetime | None) -> tuple[int, int]:
    """Both ends in microseconds. An open end lies beyond every event."""
    check_range(start, end)
    return to_micros(start or _EARLIEST), to_micros(end or _LATEST)
