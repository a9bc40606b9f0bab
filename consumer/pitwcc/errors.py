"""Every expected failure. The type decides what happens: dead letter, wait or exit."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum


class PitwccError(Exception):
    """A failure whose message names the cause and the remedy. Commands exit 1."""


class UsageError(PitwccError):
    """Bad arguments or settings. Commands exit 2."""


class Outage(PitwccError):
    """A server is away, or an outcome is in doubt. The consumer waits and starts over."""

    def __init__(self, server: str, message: str) -> None:
        super().__init__(message)
        self.server = server


class Superseded(PitwccError):
    """A newer writer has taken the graph."""


class Gap(PitwccError):
    """Going on would lose or change something, so an operator has to decide."""


class Reason(StrEnum):
    """Why a record was refused. Dead letters carry these codes, so they never change."""

    EMPTY_RECORD = "empty-record"
    RECORD_TOO_LARGE = "record-too-large"
    WRONG_FORMAT = "wrong-format"
    UNKNOWN_SCHEMA = "unknown-schema"
    INCOMPATIBLE_SCHEMA = "incompatible-schema"
    UNDECODABLE = "undecodable"
    INVALID_RECORD = "invalid-record"
    ID_TOO_LONG = "id-too-long"
    TOO_MANY_THINGS = "too-many-things"
    TOO_MANY_LINKS = "too-many-links"
    TOO_MANY_LABELS = "too-many-labels"
    TOO_MANY_LINK_TYPES = "too-many-link-types"
    RESERVED_NAME = "reserved-name"
    TIME_TOO_EARLY = "time-too-early"
    TIME_TOO_LATE = "time-too-late"
    DANGLING_LINK = "dangling-link"
    FEATURES_TOO_LARGE = "features-too-large"
    CONFLICTING_DUPLICATE = "conflicting-duplicate"
    UNKNOWN_EVENT = "unknown-event"
    UNMAPPABLE = "unmappable"


class BadRecord(PitwccError):
    """A fault of the record itself, and the only thing that makes a dead letter."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Wrap the imports of an optional part, so that its absence names the extra to install."""
    try:
        yield
    except ImportError as error:
        raise UsageError(
            f"{purpose} needs the '{extra}' extra ({error.name or error} is missing). "
            f'Install pitwcc with it; in a clone: pip install ".[{extra}]"'
        ) from error
