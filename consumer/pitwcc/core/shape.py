"""Who holds what inside one component: all that distances need. Kept up to the exact limit."""

from array import array
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from itertools import accumulate, chain, count, pairwise
from operator import add
from typing import NamedTuple, Protocol, Self

from pitwcc.core.search import NONE, UNREACHED, Loops

_END = b"\xff"  # of an id; UTF-8 never has this byte
# Indexing every id of a shape costs about as much as searching them for this many.
_SEARCHES_AN_INDEX = 64
_EMPTY_BYTES = 1_000
# Copying an array is faster than making one.
_ZERO, _ONE, _NONE, _UNREACHED = (array("i", (each,)) for each in (0, 1, NONE, UNREACHED))
_LONG_ZERO = array("q", (0,))


class Held(Protocol):
    """What a shape reads and writes of a Thing."""

    holders: int
    flagged_holders: int
    place: int  # its number when a shape last looked for it: a guess, and checked before use


class Member(NamedTuple):
    """An event that is about to join, so its Things do not count it as a holder yet."""

    thing_ids: tuple[str, ...]
    things: Sequence[Held]


class Shape:
    """Flat arrays, with no object for a member or a Thing. Both go by number, in order of arrival.

    A slot is one member holding one Thing: a member's lie together, and a Thing's are chained.
    The Things' ids are one run of bytes, with an end mark on either side of each. It only serves to
    find the number of a Thing.

    `bound` holds an upper bound on each member's eccentricity, and `ends` two members known to be
    a diameter apart. Both only save searches: results are the same without them.
    """

    __slots__ = (
        "_first_slot",
        "_id_starts",
        "_ids",
        "_marked",
        "_newest_slot",
        "_slot_event",
        "_slot_next",
        "_slot_thing",
        "bound",
        "ends",
    )

    def __init__(self, thing_ids: Collection[str] = (), flagged: bool = False) -> None:
        """Of one member."""
        things = len(thing_ids)
        self._ids, self._id_starts = bytearray(_END), _LONG_ZERO[:]
        for thing_id in thing_ids:
            self._id_starts.append(len(self._ids) + len(text := thing_id.encode()))
            self._ids += text + _END
        self._first_slot = array("i", (0, things))
        self._slot_thing = array("i", range(things))
        self._slot_event = _ZERO * things
        self._slot_next = _NONE * things
        self._newest_slot = self._slot_thing[:]
        self._marked = (_ONE if flagged else _ZERO) * things  # whether a flagged member holds it
        self.bound = _ZERO[:]
        self.ends: tuple[int, int] | None = None

    @classmethod
    def of(
        cls,
        members: Sequence[Sequence[str]],
        flagged_things: Iterable[str],
        diameter_at_most: int,
        loops: Loops,
    ) -> Self:
        """`members` has the ids of each one's Things. Nothing here is interpreted for each."""
        held = list(chain.from_iterable(members))
        numbers = dict(zip(dict.fromkeys(held), count()))
        shape = cls()
        texts = list(map(str.encode, numbers))
        shape._ids = bytearray(_END).join([b"", *texts, b""])
        shape._id_starts.fromlist(list(map(add, accumulate(map(len, texts)), count(1))))
        shape._first_slot = array("i", [0, *accumulate(map(len, members))])
        shape._slot_thing = array("i", list(map(numbers.__getitem__, held)))
        shape._slot_event, shape._slot_next = shape._slot_thing[:], shape._slot_thing[:]
        shape._newest_slot = _NONE * len(numbers)
        shape._marked = _ZERO * len(numbers)
        shape.bound = array("i", (diameter_at_most,)) * len(members)
        loops.chain_slots(*shape._adjacency(), shape._newest_slot)
        for thing_id in flagged_things:
            if thing_id in numbers:
                shape._marked[numbers[thing_id]] = True
        return shape

    def __len__(self) -> int:
        return len(self.bound)

    @property
    def slots(self) -> int:
        return len(self._slot_thing)

    @property
    def weight(self) -> int:
        """About the bytes that it takes, with the room that arrays keep for growth."""
        used = 8 * len(self.bound) + 12 * self.slots + 16 * len(self._marked) + len(self._ids)
        return _EMPTY_BYTES + used + used // 12

    def holdings(self) -> list[Sequence[int]]:
        """The numbers of each member's Things."""
        return [self._slot_thing[start:stop] for start, stop in pairwise(self._first_slot)]

    def add(self, member: Member) -> None:
        numbers, newest_slot = self._numbers(*member), self._newest_slot
        self._slot_next.extend(map(newest_slot.__getitem__, numbers))
        for slot, thing in enumerate(numbers, len(self._slot_thing)):
            newest_slot[thing] = slot
        self._slot_thing.fromlist(numbers)
        self._slot_event.fromlist([len(self.bound)] * len(numbers))
        self._first_slot.append(len(self._slot_thing))
        self.bound.append(0)

    def absorb(self, other: "Shape") -> None:
        """The two have no Thing in common, or they would be one component."""
        events, things, slots = len(self.bound), len(self._marked), self.slots
        id_bytes = self._id_starts[-1]
        self._ids += other._ids[1:]
        self._id_starts.extend([start + id_bytes for start in other._id_starts[1:]])
        self._first_slot.extend([slot + slots for slot in other._first_slot[1:]])
        self._slot_thing.extend([thing + things for thing in other._slot_thing])
        self._slot_event.extend([event + events for event in other._slot_event])
        self._slot_next.extend([NONE if x == NONE else x + slots for x in other._slot_next])
        self._newest_slot.extend([slot + slots for slot in other._newest_slot])
        self._marked += other._marked
        self.bound += other.bound

    def mark(self, thing_ids: Sequence[str], things: Sequence[Held]) -> None:
        """Take note of how many flagged holders these have now."""
        for number, thing in zip(self._numbers(thing_ids, things), things, strict=True):
            self._marked[number] = thing.flagged_holders > 0

    def search(self, source: int, loops: Loops) -> tuple["array[int]", int]:
        """Every member's distance from `source`, and a farthest member."""
        distance = _UNREACHED * len(self.bound)
        far = loops.breadth_first(
            source, distance, distance[:], *self._adjacency(), self._newest_slot[:]
        )
        return distance, far

    def distance_to_flagged(self, distance: "array[int]", loops: Loops) -> int:
        """From a source that is not flagged: one hop past the nearest holder of a marked Thing."""
        return 1 + loops.nearest_holder(
            distance, self._marked, self._newest_slot, self._slot_event, self._slot_next
        )

    def _adjacency(self) -> tuple["array[int]", ...]:
        return self._first_slot, self._slot_thing, self._slot_event, self._slot_next

    def _numbers(self, thing_ids: Sequence[str], things: Sequence[Held]) -> list[int]:
        """A Thing that is not here yet is added."""
        ids, starts = self._ids, self._id_starts
        numbers, searches, index = [], 0, None
        for text, thing in zip(map(str.encode, thing_ids), things, strict=True):
            at = thing.place if thing.holders else NONE
            if at != NONE and (
                at + 1 >= len(starts) or ids[starts[at] + 1 : starts[at + 1]] != text
            ):
                if (searches := searches + 1) == _SEARCHES_AN_INDEX:
                    index = dict(zip(bytes(ids[1:-1]).split(_END), count()))
                at = self._find(text) if index is None else index.get(text, NONE)
            if at == NONE:
                at = len(starts) - 1
                ids += text + _END
                starts.append(len(ids) - 1)
            thing.place = at
            numbers.append(at)
        if added := len(starts) - 1 - len(self._marked):
            self._newest_slot += _NONE * added
            self._marked += _ZERO * added
        return numbers

    def _find(self, text: bytes) -> int:
        start = self._ids.find(_END + text + _END)
        return NONE if start < 0 else bisect_left(self._id_starts, start)
