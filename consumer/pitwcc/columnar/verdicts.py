"""The flags that count, each with what it changes."""

from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import Array, Vector, list_offsets, lists, offsets, owners, vector
from pitwcc.core.history import NEVER
from pitwcc.core.memory import Judgement


class Verdicts(NamedTuple):
    """In the order of the log: by `turn`, `position` and `place`."""

    event: Vector
    turn: Vector
    position: Vector  # its own place, or that of its event if it waited for it
    place: Vector
    time: Vector
    was: Vector  # when the event counted as flagged from, before it, or NEVER
    now: Vector

    @classmethod
    def judged(cls, event: Vector, keys: list[Vector], time: Vector, flagged: Vector) -> Self:
        """From flags in any order, of which the repeats are dropped."""
        order = np.lexsort(keys[::-1])
        event, time, flagged = event[order], time[order], flagged[order]
        was, now = np.full(len(event), NEVER), np.where(flagged, time, NEVER)
        counts = np.ones(len(event), bool)
        by_event = np.argsort(event, kind="stable")
        several = by_event[np.bincount(event)[event[by_event]] > 1]
        columns = (
            each.tolist() for each in (event[several], several, time[several], flagged[several])
        )
        for _, flags in groupby(zip(*columns, strict=True), lambda flag: flag[0]):
            judgement = Judgement()
            for _, at, *verdict in flags:
                was[at] = _flagged_at(judgement)
                counts[at] = judgement.judge(*verdict) is not None
                now[at] = _flagged_at(judgement)
        turn, position, place = (key[order] for key in keys)
        return cls(event, turn, position, place, time, was, now).some(counts)

    @classmethod
    def of_lists(cls, by_event: Array) -> Self:
        fields = pc.list_flatten(by_event)
        columns = [vector(pc.struct_field(fields, name)) for name in cls._fields[1:]]
        verdicts = cls(owners(list_offsets(by_event)).astype(np.int64), *columns)
        return verdicts.some(np.lexsort((verdicts.place, verdicts.position, verdicts.turn)))

    def as_lists(self, events: int) -> Array:
        columns = self.some(np.argsort(self.event, kind="stable"))[1:]
        fields = pa.StructArray.from_arrays(list(columns), self._fields[1:])
        return lists(offsets(np.bincount(self.event, minlength=events)), fields)

    def some(self, chosen: Vector) -> Self:
        return type(self)(*(each[chosen] for each in self))

    @property
    def change(self) -> Vector:
        """In the count of flagged events."""
        return (self.now != NEVER).astype(np.int32) - (self.was != NEVER)

    def after(self, turns: Vector, places: Vector) -> Vector:
        """How many of these, which are in order, come before each verdict."""
        low: Vector = np.searchsorted(turns, self.turn, "left")
        high: Vector = np.searchsorted(turns, self.turn, "right")
        while len(unsure := np.flatnonzero(low < high)):
            middle = (low[unsure] + high[unsure]) // 2
            is_before = places[middle] <= self.position[unsure]
            low[unsure[is_before]] = middle[is_before] + 1
            high[unsure[~is_before]] = middle[~is_before]
        return low

    def labels(self, events: int) -> dict[str, Array]:
        """Each event's verdict that holds at the end."""
        times, last = np.full(events, NEVER), np.full(events, -1)
        np.maximum.at(times, self.event, self.time)
        np.maximum.at(last, self.event, np.arange(len(self.event)))
        flagged = np.append(self.now, NEVER)[last] != NEVER
        return {"label": pa.array(flagged), "label_time": pa.array(times, mask=last < 0)}


VERDICT = pa.struct(dict.fromkeys(Verdicts._fields[1:], pa.int64()))


def _flagged_at(judgement: Judgement) -> int:
    return NEVER if judgement.flagged_at is None else judgement.flagged_at
