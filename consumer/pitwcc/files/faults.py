"""Bad rows: each is named by line and column, and together they refuse the file."""

from bisect import insort
from collections.abc import Iterator
from contextlib import contextmanager

from pitwcc.core.limits import brief
from pitwcc.errors import PitwccError
from pitwcc.mapping.faults import BadRow, note

_SHOWN = 5


class BadRows:
    """Counts the bad rows of a file, and keeps the first few."""

    def __init__(self, name: str, unit: str, skip: bool) -> None:
        self._name = name
        self._unit = unit
        self._skip = skip
        self._count = 0
        self._first: list[tuple[int, str]] = []

    def add(self, line: int, fault: BadRow) -> None:
        self._count += 1
        insort(self._first, (line, fault.at(f"{self._unit} {line}")))
        del self._first[_SHOWN:]

    def settle(self) -> None:
        """Refuse the file if it had bad rows or, when they are to be skipped, report them."""
        if not self._count:
            return
        rows = f"{self._count:,} bad row{'s' if self._count > 1 else ''}"
        listed = "".join(f"\n  {text}" for _, text in self._first)
        if self._count > _SHOWN:
            listed += f"\n  and {self._count - _SHOWN:,} more"
        if not self._skip:
            raise PitwccError(
                f"{self._name} has {rows}, so none of it was used:{listed}\n"
                "Correct the rows, or pass --skip-bad-rows to go on without them."
            )
        note(f"Skipped {rows} of {self._name}:{listed}")


class Damaged(PitwccError):
    """`said` is a library's message, which may quote the file."""

    def __init__(self, name: str, kind: str, said: str | None = None) -> None:
        super().__init__(
            f"{name} can't be read as {kind}{f' ({said})' if said else ''}. "
            "It may be damaged or cut short: export or copy it again."
        )
        self.name, self.kind = name, kind


@contextmanager
def unreadable(name: str, kind: str) -> Iterator[None]:
    """Wrap a library's decoding, which may raise anything at damaged bytes."""
    try:
        yield
    except PitwccError:
        raise
    except Exception as error:
        raise Damaged(name, kind, brief(str(error) or type(error).__name__)) from error
