"""What is wrong with one row, and what a user is merely told."""

import sys

from pitwcc.errors import PitwccError


class BadRow(Exception):
    """A fault of one row. The rows after it can still be read."""

    def __init__(self, cause: str, column: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.column = column

    def at(self, place: str) -> str:
        column = "" if self.column is None else f", column {self.column!r}"
        return f"{place}{column}: {self.cause}"


class NoRows(PitwccError):
    """Refuses a file on its own. Among others it is passed over, since Spark writes empty parts."""


def note(message: str) -> None:
    """Tell the user of something that was assumed or left out."""
    print(message, file=sys.stderr, flush=True)
