"""Picks the ring worth showing from the published features, and the events that tell its growth."""

from collections.abc import Sequence
from typing import NamedTuple

from pitwcc.core.records import Features
from pitwcc.errors import PitwccError

MILESTONES = 12


class Story(NamedTuple):
    size: int
    milestones: list[Features]
    suspect: Features  # an event with a way to a flagged one, if any has


def largest_ring(published: Sequence[Features]) -> Story:
    """Follows the component of the ring's earliest event, from then to today."""
    if not published:
        raise PitwccError("No event was applied, so there is no ring to show. Check the file.")
    # Components only grow, so the event that saw the most is the head of today's largest.
    head = max(published, key=lambda each: each.component_size)
    line = [each for each in published if each.component_id == head.component_id]
    suspect = max(line, key=lambda each: (each.distance_to_flagged or 0, each.sequence))
    return Story(head.component_size, _milestones(line), suspect)


def _milestones(line: Sequence[Features]) -> list[Features]:
    """The first, the last, the merges that added most, and others evenly spread between."""
    merges = [each for each in line if each.prior_components > 1]
    merges.sort(key=lambda each: (each.prior_max_size or 0) - each.component_size)
    chosen = merges[: MILESTONES // 2]
    gaps = MILESTONES - len(chosen) - 1
    chosen += [line[step * (len(line) - 1) // gaps] for step in range(gaps + 1)]
    by_sequence = {each.sequence: each for each in chosen}
    return [by_sequence[sequence] for sequence in sorted(by_sequence)]
