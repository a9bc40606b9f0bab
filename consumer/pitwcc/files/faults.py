"""Bad rows: each is named by file, line and column, and together they refuse the data."""

from bisect import insort
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pitwcc.core.limits import brief
from pitwcc.errors import PitwccError
from pitwcc.mapping.faults import BadRow, note

SHOWN = 5
_LINES = 2**40


class Origin(NamedTuple):
    """Of some rows. `file` is None if it is all of its source."""

    source: str
    file: str | None
    unit: str
    skip_bad_rows: bool


class Places:
    """One number for a row of any file, which rises in the order that they are given."""

    def __init__(self) -> None:
        self._origins: list[Origin] = []

    def add(self, origin: Origin) -> int:
        """Returns the number to add to its lines."""
        self._origins.append(origin)
        return (len(self._origins) - 1) * _LINES

    def count_in(self, place: int, unit: str) -> None:
        self._origins[place // _LINES] = self.origin(place)._replace(unit=unit)

    def origin(self, place: int) -> Origin:
        return self._origins[place // _LINES]

    def in_source(self, place: int) -> str:
        _, file, unit, _ = self.origin(place)
        return f"{f'{file}, ' if file else ''}{unit} {place % _LINES}"

    def in_full(self, place: int) -> str:
        source, file, unit, _ = self.origin(place)
        return f"{unit} {place % _LINES} of {file or source}"


class BadRows:
    """Counts the bad rows of each source, and keeps the first few."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._counts: Counter[tuple[str, bool]] = Counter()
        self._first: dict[tuple[str, bool], list[tuple[int, str]]] = {}

    def add(self, place: int, fault: BadRow) -> None:
        origin = self._places.origin(place)
        source = origin.source, origin.skip_bad_rows
        self._counts[source] += 1
        first = self._first.setdefault(source, [])
        insort(first, (place, fault.at(self._places.in_source(place))))
        del first[SHOWN:]

    def add_unseen(self, place: int, count: int) -> None:
        """More of that place's source, which come after the first few."""
        origin = self._places.origin(place)
        self._counts[origin.source, origin.skip_bad_rows] += count

    @property
    def refuse(self) -> bool:
        return not all(skip for _, skip in self._counts)

    def settle(self) -> None:
        """Refuse the data if it had bad rows or, when they are to be skipped, report them."""
        refusals = []
        for name, skip in sorted(self._counts, key=self._first.__getitem__):
            count = self._counts[name, skip]
            rows = f"{count:,} bad row{'s' if count > 1 else ''}"
            listed = "".join(f"\n  {text}" for _, text in self._first[name, skip])
            if count > SHOWN:
                listed += f"\n  and {count - SHOWN:,} more"
            if skip:
                note(f"Skipped {rows} of {name}:{listed}")
            else:
                refusals.append(f"{name} has {rows}, so none of it was used:{listed}\n")
        if refusals:
            remedy = "Correct the rows, or pass --skip-bad-rows to go on without them."
            raise PitwccError("".join(refusals) + remedy)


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
