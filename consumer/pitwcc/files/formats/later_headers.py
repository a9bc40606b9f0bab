"""Files that were joined end to end repeat their header, and not always as it first was."""

import re
from collections.abc import Iterable, Iterator, Sequence

from pitwcc.errors import PitwccError
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import Entry
from pitwcc.mapping.values import Cell

# A byte-order mark in the middle of a file leaves the quotes on the name after it.
_IGNORED = ' _-#"'
_LIKE_DATA = re.compile(r"\W*\d|.*\d{4}", re.DOTALL)
_DIGIT = re.compile(r"\d")


class LaterHeaders:
    """`mapped` are the positions of the columns that will be used, or none if that is unknown."""

    def __init__(self, name: str, header: list[Cell], mapped: Sequence[int], ragged: bool) -> None:
        self._ragged = ragged
        self._name = name
        self._header = header
        self._keys = _keys(header)
        self._known = set(self._keys)
        self._words = {key for key in self._keys if any(map(str.isalpha, key))}
        self._mapped = mapped or [i for i, key in enumerate(self._keys) if key]
        self.order: list[int] | None = None  # of the columns, while it is not the first header's

    def is_told_by_digits(self) -> bool:
        """Whether a row is no header if a cell starts with a digit, or has four in a row."""
        return not any(map(_LIKE_DATA.match, self._keys))

    def follow(self, rows: Iterable[Entry]) -> Iterator[Entry]:
        """The rows without the headers, each in the order of the first header."""
        previous: list[Cell] = []
        for line, cells in rows:
            if isinstance(cells, BadRow):
                yield line, cells
                continue
            if cells == self._header:
                self.order = None
                continue
            if not self._words.isdisjoint(keys := _keys(cells)):
                if (found := self._order_of(keys)) is not None:
                    self.order = None if found == list(range(len(found))) else found
                    continue
                if self._is_header(keys, previous):
                    yield line, self._other_header(line, keys)
                    self.order = None
                    continue
            previous = cells
            yield line, cells if self.order is None else self._reordered(cells, self.order)

    def _order_of(self, keys: list[str]) -> list[int] | None:
        """Where each of the first header's columns now is, if the names are the same."""
        ours, theirs = ([key for key in each if key] for each in (self._keys, keys))
        if sorted(ours) != sorted(theirs) or (ours != theirs and len(set(ours)) < len(ours)):
            return None
        places: dict[str, list[int]] = {}
        for place, key in reversed(list(enumerate(keys + [""] * (len(self._keys) - len(keys))))):
            places.setdefault(key, []).append(place)
        return [places[key].pop() for key in self._keys]

    def _reordered(self, cells: list[Cell], order: list[int]) -> list[Cell] | BadRow:
        named = (place for place, key in zip(order, self._keys, strict=True) if key)
        if len(cells) < len(order) and not self._ragged and len(cells) <= max(named):
            return miscounted(len(cells), len(order))
        used = set(order)
        extra = [cell for place, cell in enumerate(cells) if place not in used and cell]
        return [cells[place] if place < len(cells) else None for place in order] + extra

    def _is_header(self, keys: list[str], previous: list[Cell]) -> bool:
        """A value may be a column's name by chance, but then a time or a number is beside it."""
        others = [key for key in keys if key and key not in self._known]
        if any(map(_LIKE_DATA.match, others)):
            return False
        known = len(self._words.intersection(keys))
        if known >= 2 and known > len(others):
            return True
        in_place = any(a == b and a in self._words for a, b in zip(keys, self._keys, strict=False))
        return (
            (known >= 2 or in_place)
            and all(keys[1:])
            and not any(map(_DIGIT.search, others))
            and any(_DIGIT.search(cell) for cell in previous if cell)
        )

    def _other_header(self, line: int, keys: list[str]) -> BadRow:
        """It may be skipped only if the rows after it can still be read by the first header."""
        cause = "it is a second header, with other columns than the first"
        remedy = "give each part as a file of its own, or make the headers agree"
        ours = dict(enumerate(self._keys))
        moved = any(key in self._words and ours.get(i) != key for i, key in enumerate(keys))
        if moved or any(keys[i : i + 1] != [ours[i]] for i in self._mapped):
            raise PitwccError(f"{self._name}, line {line}: {cause}; {remedy}.")
        return BadRow(f"{cause}; {remedy}")


def miscounted(count: int, width: int) -> BadRow:
    cause = f"its count of cells is {count}, not {width}"
    return BadRow(f"{cause}; look for a stray separator or a line cut short")


def _keys(cells: list[Cell]) -> list[str]:
    """Names as they are compared. It runs for every row, so all cells are done at once."""
    joined = "\0".join([cell or "" for cell in cells]).casefold()
    for each in _IGNORED:
        joined = joined.replace(each, "")
    keys = joined.split("\0", len(cells))
    return keys if len(keys) == len(cells) else [(cell or "").casefold() for cell in cells]
