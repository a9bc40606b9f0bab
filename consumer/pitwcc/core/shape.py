"""Who holds what inside one component: all that distances need. Kept up to the exact limit."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

from pitwcc.core.search import NONE, UNREACHED, Loops


class Member(NamedTuple):
    sequence: int
    thing_ids: tuple[str, ...]
    flagged: bool = False


class Shape:
    """Members are numbered in the order they were added here.

    `bound` holds an upper bound on each member's eccentricity, and `ends` two members known to be
    a diameter apart. Both only save searches: results are the same without them.
    """

    __slots__ = ("_adjacency", "bound", "ends", "flagged", "sequences", "slots", "thing_ids")

    def __init__(self, members: Iterable[Member], diameter_at_most: int) -> None:
        self.sequences: list[int] = []
        self.thing_ids: list[tuple[str, ...]] = []
        self.slots = 0  # Things held, summed over the members
        self.flagged = array("i")
        self.bound = array("i")
        self.ends: tuple[int, int] | None = None
        self._adjacency: _Adjacency | None = None
        for member in members:
            self.add(member, diameter_at_most)

    def __len__(self) -> int:
        return len(self.sequences)

    def add(self, member: Member, bound: int) -> None:
        self.sequences.append(member.sequence)
        self.thing_ids.append(member.thing_ids)
        self.slots += len(member.thing_ids)
        self.flagged.append(member.flagged)
        self.bound.append(bound)

    def absorb(self, other: "Shape") -> None:
        self.sequences += other.sequences
        self.thing_ids += other.thing_ids
        self.slots += other.slots
        self.flagged += other.flagged
        self.bound += other.bound

    def set_flagged(self, sequence: int, flagged: bool) -> None:
        self.flagged[self.sequences.index(sequence)] = flagged

    def search(self, source: int, loops: Loops) -> tuple["array[int]", int]:
        """Every member's distance from `source`, and a farthest member."""
        adjacency = self._adjacency = self._adjacency or _Adjacency()
        adjacency.catch_up(self.thing_ids)
        distance = array("i", (UNREACHED,)) * len(self.sequences)
        far = loops.breadth_first(
            source,
            distance,
            distance[:],
            adjacency.first_slot,
            adjacency.slot_thing,
            adjacency.slot_event,
            adjacency.slot_next,
            adjacency.newest_slot[:],
        )
        return distance, far


class _Adjacency:
    """Append-only arrays: each event's slots lie together, and each Thing's are chained."""

    __slots__ = ("first_slot", "newest_slot", "numbers", "slot_event", "slot_next", "slot_thing")

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.first_slot = array("i", (0,))
        self.slot_thing = array("i")
        self.slot_event = array("i")
        self.slot_next = array("i")
        self.newest_slot = array("i")

    def catch_up(self, thing_ids: list[tuple[str, ...]]) -> None:
        for event in range(len(self.first_slot) - 1, len(thing_ids)):
            for thing_id in thing_ids[event]:
                thing = self.numbers.setdefault(thing_id, len(self.numbers))
                if thing == len(self.newest_slot):
                    self.newest_slot.append(NONE)
                self.slot_next.append(self.newest_slot[thing])
                self.newest_slot[thing] = len(self.slot_thing)
                self.slot_thing.append(thing)
                self.slot_event.append(event)
            self.first_slot.append(len(self.slot_thing))
