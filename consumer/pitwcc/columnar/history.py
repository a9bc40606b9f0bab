"""Thing history in two steps: a fold over each Thing's slots, and the maxima over each event's."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import Array, Vector, list_offsets, owners, runs_of, vector
from pitwcc.columnar.kernels import pasts
from pitwcc.columnar.log import Names
from pitwcc.columnar.verdicts import Verdicts
from pitwcc.core.history import History
from pitwcc.core.roles import NEED_A_HOLDER, link_role
from pitwcc.core.search import NONE


class Touches(NamedTuple):
    """What each slot adds to its Thing's past."""

    times: Vector
    amounts: Vector  # as `History.amounts`
    link_counts: Vector  # by type and end


def touches_of(events: Any, starts: Vector, names: Names, history: History) -> Touches:
    holders = owners(starts)
    amounts = np.zeros((len(events), 1 + len(history.attributes)))
    amounts[:, 0] = 1
    for at, name in enumerate(history.attributes, 1):
        for kind, part in names.parts(events, name).items() if name in names.attributes else ():
            if kind in (int, float):
                amounts[:, at] += vector(part.cast(pa.float64(), safe=False).fill_null(0))
    counts = _link_ends(events["links"], starts, names, with_ended=False)
    return Touches(vector(events["time"])[holders], amounts[holders], counts)


def link_roles_of(links: Array, starts: Vector, names: Names) -> Vector:
    """For each slot, whether it has each link role."""
    ends = _link_ends(links, starts, names, with_ended=True)
    return ends.reshape(len(ends), 2 * len(names.link_types)) > 0


class Folding:
    """The fold over all the slots of some Things, which are given in order, some at a time.

    A verdict is on the slots from `starts[event]`, and `after` so many of those events.
    """

    def __init__(
        self,
        slot_thing: Vector,
        starts: Vector,
        verdicts: Verdicts,
        after: Vector,
        names: Names,
        history: History,
    ) -> None:
        is_shared = np.bincount(slot_thing) > 1  # no event ever sees the past of the others
        self._rows = np.where(is_shared, np.cumsum(is_shared, dtype=np.int32) - 1, NONE)[slot_thing]
        self._half_lives = np.array(history.micros, np.float64)
        self._width = width_of(names, history)
        self._pasts = pasts.blank_pasts(
            int(is_shared.sum()),
            len(history.micros),
            1 + len(history.attributes),
            len(names.link_types),
        )
        own, slots = runs_of(starts, verdicts.event)
        which = owners(own)[kept := self._rows[slots] != NONE]
        columns = (verdicts.time[which], verdicts.was[which], verdicts.now[which])
        self._verdicts = pasts.SlotVerdicts(starts[after[which]], self._rows[slots[kept]], *columns)
        self._done = self._judged = 0

    def next(self, touches: Touches) -> Vector:
        """What each of the next slots' events sees of its Thing."""
        start, self._done = self._done, self._done + len(touches.times)
        first, self._judged = self._judged, int(np.searchsorted(self._verdicts.before, self._done))
        due = pasts.SlotVerdicts(*(each[first : self._judged] for each in self._verdicts))
        due, rows = due._replace(before=due.before - start), self._rows[start : self._done]
        return pasts.fold(self._pasts, self._half_lives, 2.0, rows, *touches, due, self._width)


class Keys:
    """All the keys that `history` can have, sorted."""

    def __init__(self, names: Names, history: History) -> None:
        link_roles = [link_role(kind, end) for kind in names.link_types for end in range(2)]
        plain = [[f"{role}_{it}" for it in history.names] for role in names.labels + link_roles]
        of_links = [[f"{role}_{it}" for it in history.link_names] for role in link_roles]
        self.names = sorted({key for keys in plain + of_links for key in keys})
        number = {key: at for at, key in enumerate(self.names)}
        self._plain, self._of_links = (
            np.array([number[key] for keys in table for key in keys], np.int32).reshape(-1, width)
            for table, width in ((plain, len(history.names)), (of_links, len(history.link_names)))
        )

    def used(
        self, label: Vector, link_roles: Vector, is_ignored: Vector, has_past: Vector
    ) -> set[str]:
        """Those that some slots give a value."""
        numbers: list[Vector] = []
        labels = len(self._plain) - len(self._of_links)
        for slots, count in ((~is_ignored, -NEED_A_HOLDER), (~is_ignored & has_past, None)):
            ends = link_roles[slots].any(axis=0)
            roles = np.append(np.bincount(label[slots], minlength=labels) > 0, ends)
            numbers += [self._plain[roles, :count].ravel(), self._of_links[ends].ravel()]
        return {self.names[at] for at in np.concatenate(numbers)}

    def values(
        self, starts: Vector, label: Vector, link_roles: Vector, is_ignored: Vector, seen: Vector
    ) -> Vector:
        """By key and event, and NaN where an event lacks the key."""
        keys = self._plain, self._of_links, len(self.names)
        return pasts.largest_by_role(starts, label, is_ignored, link_roles, seen, *keys)


def width_of(names: Names, history: History) -> int:
    return len(history.names) + len(names.link_types) * len(history.link_names)


def _link_ends(links: Array, starts: Vector, names: Names, with_ended: bool) -> Vector:
    counts = np.zeros((starts[-1], len(names.link_types), 2))
    if names.link_types:
        fields, first_slot = pc.list_flatten(links), starts[owners(list_offsets(links))]
        kind, ended, *ends = (
            vector(pc.struct_field(fields, name)) for name in ("type", "ended", "source", "target")
        )
        for end, position in enumerate(ends):
            cells = ((first_slot + position) * len(names.link_types) + kind) * 2 + end
            counts.ravel()[:] += np.bincount(cells[with_ended | ~ended], minlength=counts.size)
    return counts
