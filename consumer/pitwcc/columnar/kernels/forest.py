"""The forest step for a whole log. An event's row of totals is its component until the next joins.

Events are numbered in the order of the log. A slot is one event holding one Thing.
"""

from typing import NamedTuple

import numpy as np

from pitwcc.columnar.arrays import Vector
from pitwcc.columnar.kernels.compiling import kernel, step
from pitwcc.core.search import NONE
from pitwcc.core.times import MICROS_PER_SECOND


class Totals(NamedTuple):
    successor: Vector  # the event that next joined the component
    size: Vector
    first: Vector
    oldest: Vector
    newest: Vector
    by_label: Vector
    shared_things: Vector
    flagged_events: Vector
    flagged_things: Vector
    prior_components: Vector
    prior_max_size: Vector
    prior_max_velocity: Vector
    head_at_verdict: Vector  # for each verdict, the newest event of its component


def blank_totals(events: int, labels: int, verdicts: int) -> Totals:
    shapes = {"by_label": (events, labels), "head_at_verdict": verdicts}
    kinds = {"oldest": np.int64, "newest": np.int64, "prior_max_velocity": np.float64}
    return Totals(
        *(np.zeros(shapes.get(it, events), kinds.get(it, np.int32)) for it in Totals._fields)
    )


@kernel
def grow(
    starts: Vector,
    slot_thing: Vector,
    slot_label: Vector,
    things: int,
    times: Vector,
    verdict_after: Vector,
    verdict_event: Vector,
    verdict_change: Vector,
    totals: Totals,
) -> None:
    events = len(times)
    # A union-find, in which `head` and `flagged` hold for roots.
    up, head = np.empty(events, np.int32), np.empty(events, np.int32)
    flagged = np.zeros(events, np.int32)
    holder, flagged_holders = np.full(things, NONE, np.int32), np.zeros(things, np.int32)
    verdict = 0
    for event in range(events + 1):
        while verdict < len(verdict_after) and verdict_after[verdict] <= event:
            judged, change = verdict_event[verdict], verdict_change[verdict]
            root = _root(up, judged)
            flagged[root] += change
            totals.head_at_verdict[verdict] = head[root]
            for slot in range(starts[judged], starts[judged + 1]):
                flagged_holders[slot_thing[slot]] += change
            verdict += 1
        if event == events:
            break
        own = up[event] = head[event] = totals.first[event] = event
        totals.successor[event], totals.size[event] = NONE, 1
        totals.oldest[event] = totals.newest[event] = times[event]
        for slot in range(starts[event], starts[event + 1]):
            thing = slot_thing[slot]
            if holder[thing] == NONE:
                holder[thing] = event
                totals.by_label[event, slot_label[slot]] += 1
                continue
            totals.shared_things[event] += 1
            totals.flagged_things[event] += flagged_holders[thing] > 0
            other = holder[thing] = _root(up, holder[thing])
            if other != own:
                old = head[other]
                totals.flagged_events[event] += flagged[other]
                if totals.size[old] >= totals.size[event]:
                    own, other = other, own
                up[other], head[own] = own, event
                _absorb(totals, event, old)
        flagged[own] = totals.flagged_events[event]


@kernel
def earlier_holders(slot_thing: Vector, things: int) -> Vector:
    holders, earlier = np.zeros(things, np.int32), np.empty(len(slot_thing), np.int32)
    for slot, thing in enumerate(slot_thing):
        earlier[slot] = holders[thing]
        holders[thing] += 1
    return earlier


@kernel
def absorbed_by(successor: Vector, head: int) -> Vector:
    """Which events are in the component of `head`, as it saw it."""
    inside = np.zeros(len(successor), np.bool_)
    inside[head] = True
    for event in range(head - 1, -1, -1):
        inside[event] = successor[event] != NONE and inside[successor[event]]
    return inside


@kernel
def roots(ends: Vector, other_ends: Vector, vertices: int) -> Vector:
    """For each vertex, one that stands for its component."""
    up, size = np.arange(vertices).astype(np.int32), np.ones(vertices, np.int32)
    for edge in range(len(ends)):
        small, large = _root(up, ends[edge]), _root(up, other_ends[edge])
        if size[small] > size[large]:
            small, large = large, small
        if small != large:
            up[small] = large
            size[large] += size[small]
    for vertex in range(vertices):
        up[vertex] = _root(up, vertex)
    return up


@step
def _root(up: Vector, event: int) -> int:
    while up[event] != event:
        event = up[event]
    return event


@step
def _absorb(totals: Totals, event: int, old: int) -> None:
    size = totals.size[old]
    totals.successor[old] = event
    totals.size[event] += size
    totals.first[event] = min(totals.first[event], totals.first[old])
    totals.oldest[event] = min(totals.oldest[event], totals.oldest[old])
    totals.newest[event] = max(totals.newest[event], totals.newest[old])
    for label in range(totals.by_label.shape[1]):
        totals.by_label[event, label] += totals.by_label[old, label]
    totals.prior_components[event] += 1
    totals.prior_max_size[event] = max(totals.prior_max_size[event], size)
    span = (totals.newest[old] - totals.oldest[old]) // MICROS_PER_SECOND
    if span:
        totals.prior_max_velocity[event] = max(totals.prior_max_velocity[event], size / span)
