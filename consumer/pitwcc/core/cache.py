"""Keeps the memory under a budget in bytes, by evicting what has gone unused for longest.

Each entry bears the number of the last batch that used it, and a batch's entries go together. Two
rules make that safe:

- A batch's entries stay until it is written, since until then only they know what it changed.
- Whatever uses an entry uses the root that it leads to. So a root outlasts all that points to it,
  and a component or an entity that is loaded again never has a second live object.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pitwcc.core.entities import Identity
from pitwcc.core.memory import Component, KnownEvent, KnownThing, Memory
from pitwcc.core.outcomes import Applied, Outcome
from pitwcc.core.shape import Shape

# What each unit of PITWCC_CACHE_SIZE allows: about one event or Thing, or five members of a shape.
BYTES_AN_ENTRY = 500

# Measured on CPython, with an entry's place in its table and in the order of use.
_ENTRY_BYTES = 400
_TEXT_BYTES = 60
_NUMBER_BYTES = 36
_PAST_BYTES = 300
_VERDICT_BYTES = 150
_FEATURES_BYTES = 1_200
_PROFILE_BYTES = 3_000

Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(slots=True)
class Used:
    """The keys that one batch asked for or loaded. Not all of them need exist."""

    events: set[str] = field(default_factory=set)
    things: set[str] = field(default_factory=set)
    components: set[int] = field(default_factory=set)
    blocks: set[int] = field(default_factory=set)
    identities: set[int] = field(default_factory=set)
    entities: set[int] = field(default_factory=set)


class _Table(Generic[Key, Value]):
    """The order of use of one of the memory's dictionaries. Offline there is none to pay for."""

    def __init__(self, entries: dict[Key, Value], weigh: Callable[[Key, Value], int]) -> None:
        self._entries, self._weigh = entries, weigh
        self._uses: OrderedDict[Key, tuple[int, int]] = OrderedDict()  # the batch, and the bytes
        self.weight = 0

    def use(self, keys: Iterable[Key], batch: int) -> list[Value]:
        """Returns those that exist."""
        entries, uses, weigh, found = self._entries, self._uses, self._weigh, []
        for key in keys:
            if (value := entries.get(key)) is not None:
                weight = _ENTRY_BYTES + weigh(key, value)
                if key in uses:
                    self.weight -= uses[key][1]
                    uses.move_to_end(key)
                uses[key] = batch, weight
                self.weight += weight
                found.append(value)
        return found

    def oldest_batch(self) -> int | None:
        return self._uses[next(iter(self._uses))][0] if self._uses else None

    def evict(self, batch: int) -> None:
        """All that was last used in it, which must be the oldest."""
        keys = []
        for key, (used_in, weight) in self._uses.items():
            if used_in > batch:
                break
            keys.append(key)
            self.weight -= weight
        for key in keys:
            del self._uses[key], self._entries[key]


class Cache:
    def __init__(self, memory: Memory, budget: int) -> None:
        self._memory, self._budget = memory, budget
        entities = memory.entities
        self._events = _Table(memory.events, _event_bytes)
        self._things = _Table(memory.things, _thing_bytes)
        self._components = _Table(memory.components, _component_bytes)
        self._blocks = _Table(entities.blocks if entities else {}, _block_bytes)
        self._identities = _Table(entities.identities if entities else {}, _identity_bytes)
        self._entities = _Table(entities.entities if entities else {}, lambda *_: 0)
        self._tables: list[_Table[Any, Any]] = [self._events, self._things, self._components]
        if entities:
            self._tables += (self._blocks, self._identities, self._entities)

    @property
    def weight(self) -> int:
        """About the bytes that the memory takes."""
        return sum([table.weight for table in self._tables])

    def keep(self, batch: int, used: Used, outcomes: Iterable[Outcome]) -> None:
        """Call after each batch, with a number that rises. It adds to `used`."""
        for outcome in outcomes:
            if isinstance(outcome, Applied):
                used.components.update(outcome.placement.absorbed)
                if (resolution := outcome.resolution) is not None:
                    used.things.update(self._memory.events[outcome.features.event_id].thing_ids)
                    used.identities.add(outcome.features.sequence)
                    used.entities.update(resolution.absorbed)

        members: list[KnownEvent | KnownThing] = [
            *self._events.use(used.events, batch),
            *self._things.use(used.things, batch),
        ]
        for member in members:
            if member.component is not None:
                root = member.component = member.component.root()
                used.components.add(root.key)
        self._components.use(used.components, batch)

        self._blocks.use(used.blocks, batch)
        for identity in self._identities.use(used.identities, batch):
            used.entities.add(identity.entity.root().key)
        self._entities.use(used.entities, batch)

    def trim(self, written: int) -> None:
        """Evict until the budget holds, or only batches after `written` are left."""
        while self.weight > self._budget:
            batches = [table.oldest_batch() for table in self._tables]
            coldest = min([batch for batch in batches if batch is not None])
            if coldest > written:
                return
            for table in self._tables:
                table.evict(coldest)


def _texts_bytes(texts: tuple[str, ...]) -> int:
    return _TEXT_BYTES * len(texts) + len("".join(texts))


def _event_bytes(event_id: str, event: KnownEvent) -> int:
    weight = len(event_id) + _texts_bytes(event.thing_ids + event.hub_ids)
    if event.verdicts:
        weight += _VERDICT_BYTES * (1 + len(event.verdicts))
    if (features := event.unpublished) is not None:
        maps = (features.attributes, features.things_by_label, features.history)
        weight += _FEATURES_BYTES + sum([len(repr(x)) + 2 * _TEXT_BYTES * len(x) for x in maps])
    return weight


def _thing_bytes(thing_id: str, thing: KnownThing) -> int:
    weight = len(thing_id) + _texts_bytes(thing.labels)
    if (past := thing.past) is not None:
        numbers = len(past.sums) + len(past.flagged_weights) * (1 + 2 * len(past.links))
        weight += _PAST_BYTES * (1 + len(past.links)) + _NUMBER_BYTES * numbers
    return weight


def _component_bytes(_: int, component: Component) -> int:
    shape = component.shape
    weight = shape.weight if isinstance(shape, Shape) else _texts_bytes(shape or ())
    return weight + _ENTRY_BYTES + _TEXT_BYTES * len(component.things_by_label)


def _block_bytes(_: int, block: tuple[int, ...]) -> int:
    return _NUMBER_BYTES * len(block)


def _identity_bytes(_: int, identity: Identity) -> int:
    return _PROFILE_BYTES + len(identity.event_id) + _NUMBER_BYTES * len(identity.profile.keys)
