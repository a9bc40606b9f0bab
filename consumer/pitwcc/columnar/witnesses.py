"""A few events that tell `IdleSettings` all that the whole log would."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import (
    Array,
    Vector,
    encoded,
    firsts,
    list_offsets,
    only,
    owners,
    present,
)
from pitwcc.columnar.log import EVENTS, BySource, Names, in_order
from pitwcc.core.idle import IdleSettings
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event

_HASHED = r"^[^:]*:[0-9a-fA-F]{32}$"


class Witnesses:
    """Keeps the first event of each source, label, kind of value, and Thing like an ignored one."""

    def __init__(self, names: Names, policy: Policy) -> None:
        self.table = EVENTS.empty_table()
        self._names = names
        self._are_needed = not IdleSettings(policy).has_seen_all
        ignored = [each for each in policy.ignored_things if each.isprintable()]
        self._ignored = pa.array(ignored, pa.string())

    def __iter__(self) -> Iterator[Event]:
        return self._names.events_of(self.table)

    def add(self, events: Any) -> None:
        if not self._are_needed:
            return
        events = pa.concat_tables([self.table, events], promote_options="default")
        order = in_order(events)
        rank = np.argsort(order)
        slot_rank = rank[owners(list_offsets(events["labels"]))]
        found = [_first_of_each(events["source"], rank)]
        found += [_first_of_each(keys, slot_rank) for keys in self._slot_keys(events)]
        for name in self._names.attributes:
            parts = self._names.parts(events, name).values()
            found += [rank[present(part)].min(keepdims=True) for part in parts]
        self.table = events.take(order[np.unique(np.concatenate(found))])

    def _slot_keys(self, events: Any) -> Iterator[Array]:
        yield pc.list_flatten(events["labels"])
        if len(self._ignored):
            ids, folded = pc.list_flatten(events["things"]), pc.utf8_lower(self._ignored)
            yield only(ids, pc.is_in(ids, self._ignored))
            lowered = pc.utf8_lower(ids)
            values = pc.list_element(pc.split_pattern(lowered, ":", max_splits=1), 1)
            yield only(lowered, pc.or_(pc.is_in(lowered, folded), pc.is_in(values, folded)))
            yield pc.match_substring_regex(ids, _HASHED)


def witnesses_of(by_source: BySource, names: Names, policy: Policy) -> Witnesses:
    witnesses = Witnesses(names, policy)
    for _, logs in by_source:
        for log in logs:
            witnesses.add(log.events)
    return witnesses


def _first_of_each(keys: Array, rank: Vector) -> Vector:
    codes, distinct = encoded(keys)
    return firsts(codes, len(distinct), rank)
