"""What is wrong with one row, and what a user is merely told."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context

from pitwcc.core.limits import brief
from pitwcc.errors import PitwccError, Reason

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class BadValue(ValueError):
    """A fault of one cell. `fault` quotes nothing; `detail` is a library's, and may."""

    def __init__(self, cell: str | None, fault: str, detail: str | None = None) -> None:
        subject = "" if cell is None else f"{brief(cell)} "
        super().__init__(f"{subject}{fault}{f': {detail}' if detail else ''}")
        self.unquoted = fault if cell is None else f"the value {fault}"


class BadRow(Exception):
    """A fault of one row. The rows after it can still be read."""

    def __init__(
        self, cause: str, column: str | int | None = None, reason: Reason = Reason.UNMAPPABLE
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.column = column
        self.reason = reason

    def at(self, place: str) -> str:
        column = "" if self.column is None else f", column {self.column!r}"
        return f"{place}{column}: {self.cause}"


class NoRows(PitwccError):
    """Refuses a file on its own. Among others it is passed over, since Spark writes empty parts."""


def note(message: str) -> None:
    """Tell the user of something that was assumed or left out."""
    if (hear := _listener.get()) is not None:
        hear(message)
    else:
        print(message, file=sys.stderr, flush=True)


@contextmanager
def noting(hear: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(hear)
    try:
        yield
    finally:
        _listener.reset(token)


def noting_once() -> AbstractContextManager[None]:
    """For a reading that may open a file more than once."""
    outside, said = copy_context(), set()

    def hear(message: str) -> None:
        if message not in said:
            said.add(message)
            outside.run(note, message)

    return noting(hear)
