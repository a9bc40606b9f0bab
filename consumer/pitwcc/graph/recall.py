"""Cold lookups: fills the core's memory with what a batch needs and the cache lacks.

These may run while the previous batch is being written. That is safe because all that it changes
is in memory, and what is in memory is never overwritten from the graph. Neo4j has no snapshots,
though, so an answer that such a write may have torn is asked for again once it is over.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from threading import Lock
from typing import Any

from pitwcc.core.entities import IDENTITY_PREFIX, Entities, Entity, Identity
from pitwcc.core.history import Past
from pitwcc.core.memory import Component, KnownEvent, KnownThing, Memory
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Flag, Record
from pitwcc.core.shape import Member, Shape
from pitwcc.errors import PitwccError
from pitwcc.graph.connection import Graph
from pitwcc.graph.pasts import unpack
from pitwcc.graph.stored import features_from

# A shape that is needed brings those of the batch's smallest components, up to so many members.
_MEMBERS_A_LOOKUP = 10_000


class GraphRecall:
    def __init__(self, graph: Graph, policy: Policy, writing: Lock, adopting: bool) -> None:
        self._graph = graph
        self._writing = writing
        self._adopting = adopting
        self._exact_limit = policy.exact_limit
        self._has_history = policy.history is not None
        # Of the latest batch's Things: those in the cache, and those found in the graph.
        self.hits = self.misses = 0
        # Loaded for the latest batch without their shapes, by key, the largest first.
        self._shapeless: dict[int, Component] = {}

    def load(self, memory: Memory, records: Sequence[Record], keys: Sequence[int]) -> None:
        memory.occupied.clear()
        self._shapeless = {}
        events = [record for record in records if isinstance(record, Event)]
        thing_ids = {thing.thing_id for event in events for thing in event.things}
        self.hits = len(thing_ids & memory.things.keys())
        if memory.entities is not None:
            thing_ids.update(self._candidates(memory.entities, keys))
        self.misses = self._load(memory, {record.event_id for record in records}, thing_ids)

        # A flag changes the Things of its event, which are known only now.
        flagged = [memory.events.get(each.event_id) for each in records if isinstance(each, Flag)]
        held = [(*event.thing_ids, *event.hub_ids) for event in flagged if event]
        self._load(memory, (), {each for thing_ids in held for each in thing_ids})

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
        with nullcontext() if is_untouched else self._writing:
            rows = self._graph.run("recall/members", wanted={"heads": list(wanted)})
        lists = {row["sequence"]: row["members"] for row in rows}
        for head, root in wanted.items():
            # The list goes on if a newer writer has added to it. This one learns so as it writes.
            _give_shape(root, lists.get(head, [])[: root.size], memory)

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
            memory.recalled += len(event["thing_ids"]) + len(event["verdicts"])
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
                small=self._exact_limit // len(cold),
            )
            for sets, totals, members in sorted(rows, key=lambda row: -row["totals"]["size"]):
                if totals["key"] not in memory.components:
                    totals["things_by_label"] = json.loads(totals["things_by_label"])
                    component = memory.components[totals["key"]] = Component(**totals)
                    if members:
                        _give_shape(component, members, memory)
                    else:
                        self._shapeless[component.key] = component
                found.update(dict.fromkeys(sets, memory.components[totals["key"]]))
        if len(found) < len(keys):
            raise damaged(f"the union-find has no root for event {min(keys - found.keys())}")
        return found

    def _candidates(self, entities: Entities, keys: Sequence[int]) -> list[str]:
        """Load the events behind cold blocking keys. Returns their Identity Things' ids."""
        cold = list({key for key in keys if key not in entities.blocks})
        if not cold:
            return []
        ((blocks,),) = self._graph.run("recall/blocks", wanted={"keys": cold})
        entities.blocks.update((key, tuple(members)) for key, members in blocks)
        unknown = {each for _, block in blocks for each in block if each not in entities.identities}
        if not unknown:
            return []
        ((identities,),) = self._ask(
            "recall/identities",
            lambda rows: sum(None not in root for *_, root in rows[0][0]) == len(unknown),
            sequences=list(unknown),
        )
        if len(identities) < len(unknown):
            raise damaged("a blocking key names an event that has no entity")
        for sequence, event_id, attributes, root in identities:
            profile = entities.matcher.profile(json.loads(attributes))
            assert profile is not None, "keys are salted, so these same rules profiled it"
            entity = entities.entities.setdefault(root[0], Entity(*root))
            entities.identities[sequence] = Identity(event_id, profile, entity)
        return [IDENTITY_PREFIX + event_id for _, event_id, _, _ in identities]

    def _ask(self, name: str, is_sound: Callable[[list[Any]], bool], **wanted: Any) -> list[Any]:
        rows = self._graph.run(name, wanted=wanted)
        if is_sound(rows):
            return rows
        with self._writing:
            return self._graph.run(name, wanted=wanted)


def _give_shape(component: Component, members: list[list[Any]], memory: Memory) -> None:
    if len(members) != component.size:
        raise damaged(f"the list of event {component.head_id!r} is not its component")
    component.shape = Shape(
        (
            Member(sequence, tuple(ids), memory.flagged.get(sequence, bool(flagged)))
            for sequence, ids, flagged in members
        ),
        component.size if component.diameter is None else component.diameter,
    )
    memory.recalled += component.size


def _past(thing_id: str, stored: object) -> Past:
    try:
        return unpack(stored)
    except ValueError:
        raise damaged(f"the pitwcc_history of {thing_id!r} cannot be read") from None


def damaged(finding: str) -> PitwccError:
    return PitwccError(f"The graph is damaged: {finding}. Run `pitwcc verify`.")
