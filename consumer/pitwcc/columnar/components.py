"""Each event's component as it stood at that event. The events must be all of their components'."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from pitwcc.columnar.arrays import Array, Vector, runs_of
from pitwcc.columnar.holdings import Joins
from pitwcc.columnar.kernels import distances, forest
from pitwcc.columnar.verdicts import Verdicts
from pitwcc.core.giant import is_giant
from pitwcc.core.search import NONE
from pitwcc.core.times import MICROS_PER_SECOND
from pitwcc.files.tracking import Track, untracked

_MEMBERS_AT_ONCE = 1 << 18

# Those of `Components.fields`, less the counts by label.
FIELDS = {"as_of": pa.int64(), "component_span_seconds": pa.int64()}
FIELDS |= dict.fromkeys(("component_velocity", "prior_max_velocity"), pa.float64())
FIELDS |= dict.fromkeys(
    (
        *("component_size", "component_things", "component_diameter", "prior_components"),
        *("prior_max_size", "prior_max_diameter", "new_things", "shared_things", "hub_things"),
        *("flagged_events", "flagged_things", "distance_to_flagged"),
    ),
    pa.int32(),
)


class Components:
    """`after` says how many of the events come before each verdict."""

    def __init__(
        self,
        joins: Joins,
        times: Vector,
        verdicts: Verdicts,
        after: Vector,
        *,
        labels: int,
        exact_limit: int,
        track: Track = untracked,
    ) -> None:
        changes = np.flatnonzero(verdicts.change)
        self._judged, self._change = verdicts.event[changes], verdicts.change[changes]
        self._joins, self._limit = joins, min(exact_limit, len(times))
        self._totals = totals = forest.blank_totals(len(times), labels, len(changes))
        forest.grow(*joins, times, after[changes], self._judged, self._change, totals)
        self.size, self.first = totals.size, totals.first
        self._diameter = np.zeros(len(times), np.int32)
        self._to_flagged = np.full(len(times), NONE, np.int32)
        self._measure(track)
        self._prior_diameter = np.zeros(len(times), np.int32)
        parts = np.flatnonzero(totals.successor != NONE)
        np.maximum.at(self._prior_diameter, totals.successor[parts], self._diameter[parts])

    @property
    def null_diameters(self) -> int:
        return int(np.count_nonzero(self.size > self._limit))

    def first_giant(self, sequence: Vector) -> tuple[int, Vector] | None:
        """The event that makes one, and which events are in it."""
        if not (giants := is_giant(self.size.astype(np.int64), sequence)).any():
            return None
        head = int(giants.argmax())
        return head, forest.absorbed_by(self._totals.successor, head)

    def fields(self, rows: slice, held: Vector) -> dict[str, Array]:
        """`held` counts each one's Things, those set aside included."""
        totals = forest.Totals(*(each[rows] for each in self._totals))
        size, joined = totals.size, np.diff(self._joins.starts[rows.start : rows.stop + 1])
        span, is_first = (totals.newest - totals.oldest) // MICROS_PER_SECOND, size == 1
        prior_is_unknown = is_first | (totals.prior_max_size > self._limit)
        fields = {
            "as_of": totals.newest,
            "component_size": size,
            "component_things": totals.by_label.sum(axis=1),
            "component_diameter": pa.array(self._diameter[rows], mask=size > self._limit),
            "component_span_seconds": span,
            "component_velocity": np.divide(size, span, np.zeros(len(size)), where=span > 0),
            "prior_components": totals.prior_components,
            "prior_max_size": pa.array(totals.prior_max_size, mask=is_first),
            "prior_max_diameter": pa.array(self._prior_diameter[rows], mask=prior_is_unknown),
            "prior_max_velocity": pa.array(totals.prior_max_velocity, mask=is_first),
            "new_things": joined - totals.shared_things,
            "shared_things": totals.shared_things,
            "flagged_events": totals.flagged_events,
            "flagged_things": totals.flagged_things,
            "distance_to_flagged": pa.array(
                self._to_flagged[rows], mask=self._to_flagged[rows] < 0
            ),
            "hub_things": held - joined,
        }
        fields |= {count_column(at): counts for at, counts in enumerate(totals.by_label.T)}
        return {
            name: pa.array(it) if isinstance(it, np.ndarray) else it for name, it in fields.items()
        }

    def _measure(self, track: Track) -> None:
        totals, joins = self._totals, self._joins
        position = distances.line_up(
            totals.successor, self.size, totals.prior_max_size, self._limit
        )
        placed = np.flatnonzero(position != NONE)
        line = np.empty(len(placed), np.int64)
        line[position[placed]] = placed
        heads = position[totals.head_at_verdict]
        by_head = np.argsort(heads, kind="stable")
        heads = heads[by_head]
        for run in track("measuring", self._runs(line), len(line), len):
            members = line[run.start : run.stop]
            first_slot, slots = runs_of(joins.starts, members)
            numbered = distances.renumber(first_slot, joins.thing[slots], joins.things)
            found = distances.blank_heads(self.size[members], totals.prior_max_size[members])
            some = slice(*np.searchsorted(heads, (run.start, run.stop)))
            verdicts = by_head[some]
            distances.measure(
                distances.blank(first_slot, *numbered),
                found,
                heads[some] - run.start,
                position[self._judged[verdicts]] - run.start,
                self._change[verdicts],
            )
            self._diameter[members], self._to_flagged[members] = found.diameter, found.to_flagged

    def _runs(self, line: Vector) -> Iterator[range]:
        """Of whole components."""
        above = self._totals.successor[line]
        stops = np.flatnonzero((above == NONE) | (self.size[above] > self._limit)) + 1
        chosen = stops[np.searchsorted(stops, np.arange(0, len(line), _MEMBERS_AT_ONCE)[1:])]
        return (range(*ends) for ends in pairwise(sorted({0, *chosen.tolist(), len(line)})))


def count_column(label: int) -> str:
    return f"things_{label}"
