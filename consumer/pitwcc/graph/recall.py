"""Cold lookups: fills the core's memory with what a batch needs and the cache lacks.

These may run while the previous batch is being written. That is safe because all that it changes
is in memory, and what is in memory is never overwritten from the graph. Neo4j has no snapshots,
though, so an answer that such a write may have torn is asked for again once it is over.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from itertools import chain
from threading import Lock
from typing import Any

from pitwcc.core.cache import Used
from pitwcc.core.entities import IDENTITY_PREFIX, Entities, Entity, Identity
from pitwcc.core.history import Past
from pitwcc.core.memory import Component, KnownEvent, KnownThing, Memory
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Flag, Record
from pitwcc.core.search import loops_at_hand
from pitwcc.core.shape import Shape
from pitwcc.errors import PitwccError
from pitwcc.graph.connection import Graph
from pitwcc.graph.pasts import unpack
from pitwcc.graph.stored import features_from

# A shape that is needed brings those of the batch's smallest components, up to so many members.
_MEMBERS_A_LOOKUP = 10_000
# Fewer come with their component's totals. More would be a waste when its root is in memory.
_MEMBERS_UNASKED = 50


class GraphRecall:
    def __init__(self, graph: Graph, policy: Policy, writing: Lock, adopting: bool) -> None:
        self._graph = graph
        self._writing = writing
        self._adopting = adopting
        self._exact_limit = policy.exact_limit
        self._has_history = policy.history is not None
        # Of the latest batch's Things: those in the cache, and those found in the graph.
        self.hits = self.misses = 0
        self.used = Used()  # by the latest batch
        # Loaded for the latest batch without their shapes, by key, the largest first.
        self._shapeless: dict[int, Component] = {}

    def load(self, memory: Memory, records: Sequence[Record], keys: Sequence[int]) -> None:
        memory.occupied.clear()
        self._shapeless = {}
        events = [record for record in records if isinstance(record, Event)]
        thing_ids = {thing.thing_id for event in events for thing in event.things}
        self.hits = len(thing_ids & memory.things.keys())
        event_ids = {record.event_id for record in records}
        self.used = Used(events=event_ids, things=thing_ids, blocks=set(keys))
        if memory.entities is not None:
            thing_ids = thing_ids.union(self._candidates(memory.entities))
        self.misses = self._load(memory, event_ids, thing_ids)

        # A flag changes the Things of its event, which are known only now.
        flagged = [memory.events.get(each.event_id) for each in records if isinstance(each, Flag)]
        held = {each for event in flagged if event for each in (*event.thing_ids, *event.hub_ids)}
        self.used.things |= held
        self._load(memory, (), held)

    def load_shapes(self, memory: Memory, roots: Sequence[Component]) -> None:
        # A component from an earlier batch may have a verdict or an offset being written to it.
        is_untouched = all(root.key in self._shapeless for root in roots)
        wanted = {root.head: root for root in roots}
        room = _MEMBERS_A_LOOKUP - sum(root.size for root in roots)
        while self._shapeless and room > 0:
            _, other = self._shapeless.popitem()
            if other.shape is None and other.merged_into is None and other.size < self._exact_limit:
                wanted[other.head] = other
                room -= other.size
        heads = [(head, root.flagged > 0) for head, root in wanted.items()]
        with nullcontext() if is_untouched else self._writing:
            rows = self._graph.run("recall/members", wanted={"heads": heads})
        lists = {head: (members, flagged) for head, members, flagged in rows}
        for head, root in wanted.items():
            members, flagged = lists.get(head, ([], []))
            # The list goes on if a newer writer has added to it. This one learns so as it writes.
            _give_shape(root, members[: root.size], flagged, memory)

    def _load(self, memory: Memory, event_ids: Iterable[str], thing_ids: Iterable[str]) -> int:
        """Returns how many Things had to come from the graph."""
        event_ids = [each for each in event_ids if each not in memory.events]
        thing_ids = [each for each in thing_ids if each not in memory.things]
        if not event_ids and not thing_ids:
            return 0
        # A write leaves cold Things alone, but may add to a cold event: the end of a list, say.
        ((events, things),) = self._ask(
            "recall/batch",
            lambda rows: all(self._adopting and "set" not in each for each in rows[0]["events"]),
            event_ids=event_ids,
            thing_ids=thing_ids,
        )
        memory.occupied.update(event["event_id"] for event in events if "set" not in event)
        events = [event for event in events if "set" in event]
        keys = {event["set"] for event in events} | {key for _, _, key, *_ in things if key}
        components = self._components(memory, keys)

        for thing_id, labels, key, holders, flagged_holders, past in things:
            self.used.things.add(thing_id)
            memory.things[thing_id] = KnownThing(
                tuple(sorted(label for label in labels if label != "Thing")),
                components.get(key),
                # A graph that is being adopted has holders that were not applied yet.
                holders if key else 0,
                flagged_holders or 0,
                # With history off, what an earlier run left is out of date.
                _past(thing_id, past) if self._has_history and past is not None else None,
            )
        for event in events:
            known = memory.events[event["event_id"]] = KnownEvent(
                event["sequence"],
                event["digest"],
                components[event["set"]],
                tuple(event["thing_ids"]),
                event["unpublished"] and features_from(event["unpublished"]),
                tuple(event["hub_ids"]) if self._has_history else (),
            )
            for _, time, flagged in sorted(event["verdicts"]):
                known.judge(time, flagged)
        return len(things)

    def _components(self, memory: Memory, keys: set[int]) -> dict[int, Component]:
        found = {key: memory.components[key] for key in keys if key in memory.components}
        if cold := list(keys - found.keys()):
            rows = self._ask(
                "recall/components",
                lambda rows: sum(len(row["sets"]) for row in rows) == len(cold),
                sets=cold,
                small=min(self._exact_limit // len(cold), _MEMBERS_UNASKED),
            )
            rows.sort(key=lambda row: -row["totals"]["size"])
            for sets, totals, members, flagged in rows:
                if totals["key"] not in memory.components:
                    totals["things_by_label"] = json.loads(totals["things_by_label"])
                    component = memory.components[totals["key"]] = Component(**totals)
                    self.used.components.add(component.key)
                    if members:
                        _give_shape(component, members, flagged, memory)
                    else:
                        self._shapeless[component.key] = component
                found.update(dict.fromkeys(sets, memory.components[totals["key"]]))
        if len(found) < len(keys):
            raise damaged(f"the union-find has no root for event {min(keys - found.keys())}")
        return found

    def _candidates(self, entities: Entities) -> list[str]:
        """Load the events behind the batch's blocking keys. Returns their Identity Things' ids.

        A block, its events and their Things may each have been evicted without the others.
        """
        keys = self.used.blocks
        if cold := [key for key in keys if key not in entities.blocks]:
            ((blocks,),) = self._graph.run("recall/blocks", wanted={"keys": cold})
            entities.blocks.update((key, tuple(members)) for key, members in blocks)
        candidates = set(chain.from_iterable([entities.blocks.get(key, ()) for key in keys]))
        if unknown := candidates.difference(entities.identities):
            self._load_identities(entities, unknown)
        return [IDENTITY_PREFIX + entities.identities[each].event_id for each in candidates]

    def _load_identities(self, entities: Entities, unknown: set[int]) -> None:
        self.used.identities |= unknown
        ((identities,),) = self._ask(
            "recall/identities",
            lambda rows: (
                sum(None not in (*own, *root) for *own, root in rows[0][0]) == len(unknown)
            ),
            sequences=list(unknown),
        )
        if len(identities) < len(unknown):
            raise damaged("a blocking key names an event that has no entity")
        for sequence, event_id, attributes, root in identities:
            profile = entities.matcher.profile(json.loads(attributes))
            assert profile is not None, "keys are salted, so these same rules profiled it"
            entity = entities.entities.setdefault(root[0], Entity(*root))
            entities.identities[sequence] = Identity(event_id, profile, entity)
            self.used.entities.add(entity.key)

    def _ask(self, name: str, is_sound: Callable[[list[Any]], bool], **wanted: Any) -> list[Any]:
        rows = self._graph.run(name, wanted=wanted)
        if is_sound(rows):
            return rows
        with self._writing:
            return self._graph.run(name, wanted=wanted)


def _give_shape(
    component: Component, members: list[list[str]], flagged: list[list[str]], memory: Memory
) -> None:
    """Both lists have the ids of each event's Things."""
    if len(members) != component.size:
        raise damaged(f"the list of event {component.head_id!r} is not its component")
    if component.size == 1:
        component.shape = tuple(members[0])
        return
    marked: set[str] = set()
    if component.flagged:
        marked.update(*flagged)
        # A verdict that is not written yet has its Things in memory.
        for thing_id in filter(memory.things.__contains__, chain.from_iterable(members)):
            (marked.add if memory.things[thing_id].flagged_holders else marked.discard)(thing_id)
    component.shape = Shape.of(
        members,
        flagged_things=marked,
        diameter_at_most=component.size if component.diameter is None else component.diameter,
        loops=loops_at_hand(component.size, sum(map(len, members))),
    )


def _past(thing_id: str, stored: object) -> Past:
    try:
        return unpack(stored)
    except ValueError:
        raise damaged(f"the pitwcc_history of {thing_id!r} cannot be read") from None


def damaged(finding: str) -> PitwccError:
    return PitwccError(f"The graph is damaged: {finding}. Run `pitwcc verify`.")
