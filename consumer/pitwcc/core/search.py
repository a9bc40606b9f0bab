"""The loops of the diameter search, over flat arrays of 32-bit integers.

They are plain Python that numba can compile as it stands, so one implementation serves small
components (interpreted, with nothing to load) and large ones (compiled).
"""

import inspect
from array import array
from collections.abc import Callable, MutableSequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

Ints = MutableSequence[int]

UNREACHED = -1
NONE = -1
SEARCHED = 2**31 - 1

# Below this, interpreting costs less than importing numba ever would.
COMPILE_FROM = 200
_SLOTS_LIKE_AN_EVENT = 20


def breadth_first(
    source: int,
    distance: Ints,
    queue: Ints,
    first_slot: Ints,
    slot_thing: Ints,
    slot_event: Ints,
    slot_next: Ints,
    unvisited_slot: Ints,
) -> int:
    """Fill `distance` in hops from `source`, and return a farthest event.

    A slot is one event holding one Thing. `unvisited_slot` starts each Thing's chain of slots and
    is used up, so a hub is expanded once however many events hold it.
    """
    distance[source] = 0
    queue[0] = source
    taken, added = 0, 1
    while taken < added < len(distance):
        event = queue[taken]
        taken += 1
        hops = distance[event] + 1
        for own in range(first_slot[event], first_slot[event + 1]):
            thing = slot_thing[own]
            slot = unvisited_slot[thing]
            unvisited_slot[thing] = NONE
            while slot != NONE:
                other = slot_event[slot]
                if distance[other] == UNREACHED:
                    distance[other] = hops
                    queue[added] = other
                    added += 1
                slot = slot_next[slot]
    return queue[added - 1]


def farthest(distance: Ints, start: int, stop: int) -> int:
    found, most = start, distance[start]
    for event in range(start, stop):
        if distance[event] > most:
            found, most = event, distance[event]
    return found


def nearest_holder(
    distance: Ints, marked: Ints, newest_slot: Ints, slot_event: Ints, slot_next: Ints
) -> int:
    """The least distance of an event that holds a marked Thing."""
    least = SEARCHED
    for thing in range(len(marked)):
        if marked[thing]:
            slot = newest_slot[thing]
            while slot != NONE:
                least = min(least, distance[slot_event[slot]])
                slot = slot_next[slot]
    return least


def chain_slots(
    first_slot: Ints, slot_thing: Ints, slot_event: Ints, slot_next: Ints, newest_slot: Ints
) -> None:
    """Fill the last three from the first two."""
    for event in range(len(first_slot) - 1):
        for slot in range(first_slot[event], first_slot[event + 1]):
            thing = slot_thing[slot]
            slot_event[slot] = event
            slot_next[slot] = newest_slot[thing]
            newest_slot[thing] = slot


def loosen(bound: Ints, distance: Ints, start: int, stop: int, beyond: int) -> None:
    """Let each bound cover the way to the new event and `beyond` hops past it."""
    for event in range(start, stop):
        bound[event] = max(bound[event], distance[event] + beyond)


def tighten(
    bound: Ints,
    least: Ints,
    distance: Ints,
    earlier: Ints,
    source: int,
    eccentricity: int,
    best: int,
) -> tuple[int, int]:
    """Learn from one search, and return two next sources: an outer and a central one.

    A path longer than `best` must join two open events: those whose `bound` on eccentricity is
    above it. The outer source is the farthest that stays open, or NONE. The central one has the
    lowest known eccentricity, so searching from it closes the most.

    `earlier` is the search before. Two events are no further apart than the mean of the ways
    through the two sources, which closes a ring in a few searches where one source needs half.
    """
    bound[source] = eccentricity
    least[source] = SEARCHED
    reach = reach_of_both = 0
    for event in range(len(distance)):
        bound[event] = min(bound[event], distance[event] + eccentricity)
        if bound[event] > best:
            reach = max(reach, distance[event])
            reach_of_both = max(reach_of_both, distance[event] + earlier[event])
    outer, central = NONE, 0
    for event in range(len(distance)):
        hops = distance[event]
        to_open = min(hops + reach, (hops + earlier[event] + reach_of_both) // 2)
        bound[event] = min(bound[event], max(best, to_open))
        least[event] = max(least[event], hops, eccentricity - hops)
        if bound[event] > best and (outer == NONE or hops > distance[outer]):
            outer = event
        if least[event] < least[central]:
            central = event
    return outer, central


class Loops(NamedTuple):
    breadth_first: Callable[..., int]
    farthest: Callable[..., int]
    nearest_holder: Callable[..., int]
    chain_slots: Callable[..., None]
    loosen: Callable[..., None]
    tighten: Callable[..., tuple[int, int]]


INTERPRETED = Loops(breadth_first, farthest, nearest_holder, chain_slots, loosen, tighten)

ChooseLoops = Callable[[int, int], Loops]  # by a shape's members and slots


def loops_for(size: int, slots: int = 0) -> Loops:
    return INTERPRETED if _is_small(size, slots) else compiled()


def loops_at_hand(size: int, slots: int) -> Loops:
    """As `loops_for`, but interpreted for the seconds that numba takes: a stream cannot wait."""
    if _is_small(size, slots) or not _compiling().done():
        return INTERPRETED
    return _compiling().result()


def _is_small(size: int, slots: int) -> bool:
    """A few events that hold very many Things are as much work as many events."""
    return max(size, slots // _SLOTS_LIKE_AN_EVENT) < COMPILE_FROM


@cache
def _compiling() -> Future[Loops]:
    return ThreadPoolExecutor(1, "numba").submit(compiled)


@cache
def compiled() -> Loops:
    """The loops through numba, or as they are without the `fast` extra."""
    try:
        import numba
        import numpy
    except ImportError:
        return INTERPRETED
    view, int32 = numpy.frombuffer, numpy.dtype(numpy.int32)

    def compile_loop(loop: Callable[..., Any]) -> Callable[..., Any]:
        # With a signature, numba compiles now. Compiling within the first call would leave views
        # of its arguments in reference cycles, and an array that has a view cannot grow.
        signature = tuple(
            numba.int64 if each.annotation is int else numba.int32[::1]
            for each in inspect.signature(loop).parameters.values()
        )
        try:
            fast = numba.njit(signature, cache=True, nogil=True)(loop)
        except Exception:  # the cache is unwritable, full or corrupt, each with errors of its own
            fast = numba.njit(signature, nogil=True)(loop)
        return lambda *given: fast(*[view(a, int32) if type(a) is array else a for a in given])

    return Loops(*map(compile_loop, INTERPRETED))
