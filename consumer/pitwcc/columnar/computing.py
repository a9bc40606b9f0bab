"""A whole log on one machine."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import Vector, list_offsets, runs_of, vector, whole
from pitwcc.columnar.components import Components
from pitwcc.columnar.history import Folding, Keys, link_roles_of, touches_of
from pitwcc.columnar.holdings import Slots, Things, joins_of, slots_of
from pitwcc.columnar.log import BySource, Names, concatenated
from pitwcc.columnar.rows import Piece, RowMaker, attribute_kinds, rows_at_once
from pitwcc.columnar.settling import Settler, with_repeats_numbered
from pitwcc.core.forest import conflicting_duplicate
from pitwcc.core.giant import BLAMED, describe_giant
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.errors import PitwccError
from pitwcc.files.layout import FlatKeys, Layout, Rows
from pitwcc.files.tracking import Track

_MOST_SLOTS = 2**31 - 2


class Computing:
    """To spare memory it empties `by_source`, and lets go of each column once it is used."""

    def __init__(
        self, by_source: BySource, names: Names, policy: Policy, limits: Limits, track: Track
    ) -> None:
        self._names, self._policy, self._track = names, policy, track
        self._keys = Keys(names, policy.history) if policy.history else None
        log = concatenated(
            with_repeats_numbered(concatenated(logs)) if mapping.hashes_ids else concatenated(logs)
            for mapping, logs in by_source
        )
        by_source.clear()
        settled = Settler(names, policy, limits).settle_alone(log)
        self._order, self._verdicts = settled.order, settled.verdicts
        self.events, self.flags = len(settled.order), len(settled.verdicts.event)
        self.refused = settled.refused + [
            (place, conflicting_duplicate(event_id, applied + 1).detail)
            for place, event_id, applied in settled.conflicts
        ]
        self._columns = dict(zip(log.events.column_names, log.events.columns, strict=True))
        del log
        self._after = self._verdicts.after(self._taken("turn"), self._taken("place"))
        pa.default_memory_pool().release_unused()
        things, self._starts, slots = self._holdings()
        self._slots = slots
        self._components = Components(
            joins_of(self._starts, slots.thing, slots.label, slots.is_aside, things.count),
            vector(self._columns["time"])[self._order],
            self._verdicts,
            self._after,
            labels=len(names.labels),
            exact_limit=policy.exact_limit,
            track=track,
        )
        self.largest_component = int(self._components.size.max(initial=0))
        self.null_diameters = self._components.null_diameters
        self.giant = self._giant(things)

    def rows(self, layout: Layout) -> Rows:
        for name in self._columns:
            self._columns[name] = whole(self._columns[name])
        pa.default_memory_pool().release_unused()
        used = self._flat_keys() if layout.flat else FlatKeys()
        maker = RowMaker(self._names, layout, self._keys.names if self._keys else (), used)
        # Lazy, and a writer takes either the values or the batches.
        pieces = self._track("writing", self._pieces(layout), self.events, _rows_in)
        values = (row for piece in pieces for row in maker.values(piece))
        return Rows(maker.columns, values, None, map(maker.batch, pieces))

    def _taken(self, name: str) -> Vector:
        return vector(self._columns.pop(name))[self._order]

    def _holdings(self) -> tuple[Things, Vector, Slots]:
        starts = list_offsets(self._columns["labels"])
        if max(starts[-1], len(starts)) > _MOST_SLOTS:
            raise PitwccError(
                f"The events hold {starts[-1]:,} Things between them, and one machine takes "
                f"{_MOST_SLOTS:,}. Pass --spark."
            )
        labels = vector(pc.list_flatten(self._columns.pop("labels")))
        ids = pc.list_flatten(self._columns.pop("things")).chunks
        things = Things(ids, labels, self._names, self._policy)
        pa.default_memory_pool().release_unused()
        starts, slots = runs_of(starts, self._order)
        numbers = things.of_slot[slots]
        del things.of_slot
        return (
            things,
            starts,
            slots_of(numbers, labels[slots], things.are_ignored, self._names, self._policy),
        )

    def _giant(self, things: Things) -> str | None:
        if not (giant := self._components.first_giant(np.arange(1, self.events + 1))):
            return None
        head, inside = giant
        slots = np.repeat(inside, np.diff(self._starts)) & ~self._slots.is_aside
        most_held = things.most_held(self._slots.thing[slots], BLAMED)
        return describe_giant(int(self._components.size[head]), head + 1, most_held, self._policy)

    def _stretches(self) -> Iterator[tuple[slice, Any, Vector, Slots]]:
        step = rows_at_once(self._names, self._keys.names if self._keys else ())
        table = pa.table(self._columns)
        for start in range(0, self.events, step):
            rows, starts = slice(start, start + step), self._starts[start : start + step + 1]
            slots = Slots(*(each[starts[0] : starts[-1]] for each in self._slots))
            yield rows, table.take(self._order[rows]), starts - starts[0], slots

    def _flat_keys(self) -> FlatKeys:
        used, names = FlatKeys(), self._names
        for _, events, starts, slots in self._stretches():
            joined = np.flatnonzero(np.bincount(slots.label[~slots.is_aside]))
            keys: set[str] = set()
            if self._keys:
                roles = link_roles_of(events["links"], starts, names)
                keys = self._keys.used(slots.label, roles, slots.is_ignored, slots.has_past)
            used.update(attribute_kinds(events, names), [names.labels[it] for it in joined], keys)
        return used

    def _pieces(self, layout: Layout) -> Iterator[Piece]:
        names, history, folding = self._names, self._policy.history, None
        if history:
            whole_log = self._slots.thing, self._starts, self._verdicts, self._after
            folding = Folding(*whole_log, names, history)
        labels = self._verdicts.labels(self.events) if layout.flat else {}
        for rows, events, starts, slots in self._stretches():
            fields = self._components.fields(rows, np.diff(starts))
            fields["sequence"] = pa.array(np.arange(len(events)) + rows.start + 1)
            firsts = self._order[self._components.first[rows]]
            fields["component_id"] = self._columns["event_id"].take(firsts)
            fields |= {name: column[rows] for name, column in labels.items()}
            values = None
            if history and folding and self._keys:
                seen = folding.next(touches_of(events, starts, names, history))
                roles = link_roles_of(events["links"], starts, names)
                values = self._keys.values(starts, slots.label, roles, slots.is_ignored, seen)
            yield Piece(events, fields, values)


def _rows_in(piece: Piece) -> int:
    return len(piece.events)
