"""Who holds what, in numbers, and which holdings are set aside."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import Array, Vector, offsets, vector, whole
from pitwcc.columnar.kernels.forest import earlier_holders
from pitwcc.columnar.kernels.texts import numbered
from pitwcc.columnar.log import Names
from pitwcc.core.policy import Policy

_NO_LIMIT = 2**31 - 1


class Things:
    """Numbers the Things of some slots. To spare memory it empties `ids`, their ids in pieces."""

    def __init__(self, ids: list[Array], labels: Vector, names: Names, policy: Policy) -> None:
        self.of_slot = np.empty(len(labels), np.int32)
        self._ids: list[Array] = []
        self.count = 0
        for label, pieces in enumerate(_by_label(ids, labels, len(names.labels))):
            own = whole(pa.chunked_array(pieces, pa.large_string()))
            pieces.clear()
            pa.default_memory_pool().release_unused()
            numbers, firsts = numbered(own)
            self.of_slot[labels == label] = numbers + self.count
            self._ids.append(own.take(firsts))
            self.count += len(firsts)
            del own
        self.are_ignored = np.zeros(self.count, bool)
        if policy.ignored_things and self.count:
            ignored = pa.array([*map(_as_bytes, policy.ignored_things)], pa.large_binary())
            as_bytes = self._all_ids().cast(pa.large_binary())
            self.are_ignored = vector(pc.is_in(as_bytes, ignored))

    def most_held(self, slot_thing: Vector, most: int) -> Iterator[tuple[int, str]]:
        """At least so many, each after its count of these slots."""
        counts = np.bincount(slot_thing)
        chosen = np.flatnonzero(counts >= max(1, np.sort(counts)[-most:].min(initial=_NO_LIMIT)))
        table = pa.table({"count": counts[chosen], "id": self._all_ids().take(chosen)})
        top = table.take(
            pc.select_k_unstable(table, most, [("count", "descending"), ("id", "descending")])
        )
        return zip(top["count"].to_pylist(), top["id"].to_pylist(), strict=True)

    def _all_ids(self) -> Array:
        return pa.chunked_array(self._ids, pa.large_string())


class Slots(NamedTuple):
    """A slot is one event holding one Thing. They are in the order of the log."""

    thing: Vector
    label: Vector
    has_past: Vector
    is_ignored: Vector
    is_aside: Vector


class Joins(NamedTuple):
    """The slots that are not set aside, and where each event's start."""

    starts: Vector
    thing: Vector
    label: Vector
    things: int  # above all their numbers


def slots_of(
    thing: Vector, label: Vector, are_ignored: Vector, names: Names, policy: Policy
) -> Slots:
    """They must be all the slots of their Things."""
    earlier, is_ignored = earlier_holders(thing, len(are_ignored)), are_ignored[thing]
    limits = [min(policy.hub_limit_of((it,)) or _NO_LIMIT, _NO_LIMIT) for it in names.labels]
    is_aside = is_ignored | (earlier >= np.array(limits, np.int32)[label])
    return Slots(thing, label, earlier > 0, is_ignored, is_aside)


def joins_of(starts: Vector, thing: Vector, label: Vector, is_aside: Vector, things: int) -> Joins:
    if not is_aside.any():
        return Joins(starts, thing, label, things)
    return Joins(offsets(~is_aside)[starts], thing[~is_aside], label[~is_aside], things)


def _by_label(ids: list[Array], labels: Vector, count: int) -> list[list[Array]]:
    by_label: list[list[Array]] = [[] for _ in range(count)]
    ids.reverse()
    while ids:
        piece = ids.pop().cast(pa.large_string())
        own, labels = labels[: len(piece)], labels[len(piece) :]
        for label in np.flatnonzero(np.bincount(own)):
            by_label[label].append(piece.filter(own == label))
    return by_label


def _as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
