"""Entity resolution: which earlier events an event matches, and the entities that this forms."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import nlargest
from typing import Any, NamedTuple, Protocol

from pitwcc.core.limits import RESERVED_ID_PREFIX
from pitwcc.core.records import Attribute

IDENTITY_PREFIX = f"{RESERVED_ID_PREFIX}identity:"


class Profile(NamedTuple):
    """An event's attributes, prepared for comparison."""

    keys: tuple[int, ...]  # distinct blocking keys: signed 64-bit, salted by the rules
    values: Any


class Match(NamedTuple):
    score: float
    rules: tuple[str, ...]


class Matcher(Protocol):
    """A set of rules. Every answer depends on the arguments and the rules alone."""

    @property
    def fingerprint(self) -> str: ...

    @property
    def block_limit(self) -> int:
        """How many of its newest events a blocking key remembers."""

    @property
    def candidate_limit(self) -> int:
        """How many earlier events one event is compared with."""

    def profile(self, attributes: Mapping[str, Attribute]) -> Profile | None: ...

    def compare(self, new: Profile, earlier: Profile) -> Match | None: ...


@dataclass(slots=True, eq=False)
class Entity:
    """A node of the union-find over matches. Its totals hold only while it is a root."""

    key: int  # the sequence of the event that founded it
    entity_id: str
    first_sequence: int
    size: int = 1
    merged_into: "Entity | None" = None

    def root(self) -> "Entity":
        entity = self
        while entity.merged_into is not None:
            entity = entity.merged_into
        return entity


class Identity(NamedTuple):
    """An event that later events can match."""

    event_id: str
    profile: Profile
    entity: Entity


class Resolution(NamedTuple):
    """What one event's matching decided, frozen at that event."""

    matches: list[tuple[str, Match]]  # by the earlier event's id, oldest first
    key: int
    entity_id: str
    first_sequence: int
    size: int
    absorbed: list[int]  # keys of the entities that now point to `key`
    blocks: dict[int, tuple[int, ...]]


@dataclass(slots=True)
class Entities:
    """The blocks, identities and entities in memory: all of them, or a cache of the graph's."""

    matcher: Matcher
    blocks: dict[int, tuple[int, ...]] = field(default_factory=dict)
    identities: dict[int, Identity] = field(default_factory=dict)
    entities: dict[int, Entity] = field(default_factory=dict)

    def resolve(self, event_id: str, sequence: int, profile: Profile) -> Resolution:
        """Match an event against earlier ones, join their entities and make it a candidate."""
        matches = []
        touched: dict[int, Entity] = {}
        for candidate in self._candidates(profile.keys):
            earlier = self.identities[candidate]
            if match := self.matcher.compare(profile, earlier.profile):
                matches.append((earlier.event_id, match))
                root = earlier.entity.root()
                touched[root.key] = root

        if touched:
            entity, absorbed = _unite(list(touched.values()))
        else:
            entity, absorbed = Entity(sequence, event_id, sequence), []
            self.entities[sequence] = entity
        self.identities[sequence] = Identity(event_id, profile, entity)

        keep = self.matcher.block_limit
        blocks = {key: (*self.blocks.get(key, ()), sequence)[-keep:] for key in profile.keys}
        self.blocks.update(blocks)
        return Resolution(
            matches, entity.key, entity.entity_id, entity.first_sequence, entity.size, absorbed,
            blocks,
        )  # fmt: skip

    def _candidates(self, keys: Iterable[int]) -> list[int]:
        """The events that share the most keys, the newest among equals; oldest first."""
        shared = Counter(member for key in keys for member in self.blocks.get(key, ()))
        limit = self.matcher.candidate_limit
        if len(shared) <= limit:
            return sorted(shared)
        return sorted(nlargest(limit, shared, key=lambda member: (shared[member], member)))


def _unite(touched: Sequence[Entity]) -> tuple[Entity, list[int]]:
    """Join entities, and the event that matched them, under the largest."""
    root = max(touched, key=lambda entity: (entity.size, -entity.key))
    earliest = min(touched, key=lambda entity: entity.first_sequence)
    root.size = 1 + sum(entity.size for entity in touched)
    root.entity_id, root.first_sequence = earliest.entity_id, earliest.first_sequence
    absorbed = [entity for entity in touched if entity is not root]
    for entity in absorbed:
        entity.merged_into = root
    return root, [entity.key for entity in absorbed]
