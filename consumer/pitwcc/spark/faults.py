"""Bad rows, as tasks report them: a count, and the first few."""

from collections import Counter
from collections.abc import Callable, Hashable
from heapq import nsmallest
from operator import itemgetter
from typing import Any, Self

from pitwcc.files.faults import SHOWN, BadRows
from pitwcc.mapping.faults import BadRow


class Faults:
    """They are counted apart for each `source`."""

    def __init__(self) -> None:
        self._counts: Counter[Hashable] = Counter()
        self._first: dict[Hashable, list[tuple[int, Any]]] = {}

    def add(self, source: Hashable, place: int, fault: Any) -> None:
        self._counts[source] += 1
        self._keep(source, [(place, fault)])

    def join(self, other: Self, shift: int = 0) -> None:
        """`shift` is added to the other's places."""
        self._counts.update(other._counts)
        for source, first in other._first.items():
            self._keep(source, [(place + shift, fault) for place, fault in first])

    def shown(self) -> list[Any]:
        return [fault for first in self._first.values() for _, fault in first]

    def tell(self, bad_rows: BadRows, worded: Callable[[Any], BadRow]) -> None:
        for source, first in self._first.items():
            for place, fault in first:
                bad_rows.add(place, worded(fault))
            bad_rows.add_unseen(first[0][0], self._counts[source] - len(first))

    def _keep(self, source: Hashable, faults: list[tuple[int, Any]]) -> None:
        self._first[source] = nsmallest(SHOWN, self._first.get(source, []) + faults, itemgetter(0))
