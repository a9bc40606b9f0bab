"""Checks the stored forest against one rebuilt from the `WITH` edges alone.

It shares no logic with `core`, so it would also catch a fault there. The rebuilt forest lives in
a temporary SQLite file, which keeps memory bounded however large the graph is.
"""

import json
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

from pitwcc.core.entities import IDENTITY_PREFIX
from pitwcc.core.limits import brief
from pitwcc.core.times import MICROS_PER_SECOND
from pitwcc.errors import PitwccError
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.tools.verify_history import history_faults
from pitwcc.tools.verify_ledger import Entity, Ledger, Set

PAGE = 1_000
# While Neo4j commits a transaction, a reader can see some of it before the rest.
_COMMIT_SECONDS = 0.5

Properties = dict[str, Any]


class Fault(NamedTuple):
    event_id: object
    sequence: object
    problem: str


class _Held(NamedTuple):
    """The far end of a `WITH`."""

    thing_id: str
    labels: list[str]
    stored_set: object
    flagged_holders: object
    score: object

    @property
    def is_identity(self) -> bool:
        return self.thing_id.startswith(IDENTITY_PREFIX)


class Verification:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._before = self._latest = read_checkpoint(graph)
        self.events = self._before.sequence

    @property
    def was_written_to(self) -> bool:
        """Whether a writer moved on meanwhile, so that today's totals could not be compared."""
        return self._latest.records != self._before.records

    def faults(self) -> Iterator[Fault]:
        try:
            with closing(Ledger()) as ledger:
                self._catch_up()
                for start in range(1, self.events + 1, PAGE):
                    yield from self._page(ledger, start, min(start + PAGE, self.events + 1))
                yield from self._strays()
                yield from self._pasts()
                self._catch_up()
                later = range(self.events + 1, self._latest.sequence + 1)
                differences = ledger.differences(later if self.was_written_to else None)
                yield from (Fault(*row) for row in differences)
        except sqlite3.OperationalError as error:
            raise PitwccError(
                f"Cannot write verify's temporary file ({error}). Make room, or set TMPDIR."
            ) from None

    def _catch_up(self) -> None:
        """Let a commit that is under way finish, and see where the writer is."""
        if self._latest.running:
            time.sleep(_COMMIT_SECONDS)
        self._latest = read_checkpoint(self._graph)

    def _page(self, ledger: Ledger, start: int, stop: int) -> Iterator[Fault]:
        rows = self._graph.run("verify/events", start=start, stop=stop)
        for sequence in sorted(set(range(start, stop)) - {row[0]["sequence"] for row in rows}):
            yield Fault(None, sequence, "is missing")
        # A label that the user has put on a Thing since is not among these.
        labels = frozenset(self._before.labels)
        for event, things, hubs, edges, flagged in rows:
            event_id = event["event_id"]
            ledger.add_event(event, flagged)
            ledger.found_edges(event["sequence"], edges)
            held = [_Held(str(thing_id), *rest) for thing_id, *rest in things]
            for problem in (
                *_malformed(event, things),
                *_replay_component(ledger, event, held, labels, hubs, flagged),
                *_replay_entity(ledger, event, held),
            ):
                yield Fault(_printable(event_id), event["sequence"], problem)

    def _pasts(self) -> Iterator[Fault]:
        """Unless they are out of date by design: history is off, or is being turned on."""
        now = read_checkpoint(self._graph)
        if "history" in (settings := now.stored_settings or {}) and now.history_cursor is None:
            problems = history_faults(self._graph, settings, _COMMIT_SECONDS * now.running)
            yield from (Fault(None, None, problem) for problem in problems)

    def _strays(self) -> Iterator[Fault]:
        in_doubt = True  # until the checkpoint fails to account for an event beyond it
        for event_id, sequence, problem in self._graph.stream("verify/strays", events=self.events):
            if sequence is None and self._before.backfill == "started":
                continue  # it waits to be adopted
            if isinstance(sequence, int) and sequence > self.events:
                if in_doubt and sequence > self._latest.sequence:
                    self._catch_up()
                    in_doubt = sequence <= self._latest.sequence
                if sequence <= self._latest.sequence:
                    continue
            yield Fault(_printable(event_id), _printable(sequence), problem)


def _malformed(event: Properties, things: list[list[Any]]) -> Iterator[str]:
    if not isinstance(event["event_id"], str):
        yield "has no text event_id"
    if event["event_time"] is None:
        yield "has no event_time with a zone"
    if not isinstance(_from_json(event["attributes"]), dict):
        yield "has attributes that are not a JSON object"
    valid = {each for each, labels, *_ in things if isinstance(each, str) and "Thing" in labels}
    if len(valid) < len(things):
        yield "has WITH twice to one Thing, or to a node that is no Thing with a thing_id"


def _replay_component(
    ledger: Ledger,
    event: Properties,
    held: list[_Held],
    labels: frozenset[str],
    hubs: int,
    flagged: bool,
) -> Iterator[str]:
    """Check what is final when an event arrives, and note the rest for the end."""
    known = {each.thing_id: ledger.set_of_thing(each.thing_id) for each in held}
    touched = sorted({each for each in known.values() if each}, key=lambda each: each.head_id)
    things = [each for each in held if not each.is_identity]
    new = [labels.intersection(each.labels) for each in things if known[each.thing_id] is None]
    whole = _joined(event, touched, new, flagged)
    yield from _differing(
        event | {"things_by_label": _from_json(event["things_by_label"])},
        is_component_node=True,
        timestamp=whole.newest,
        component_id=whole.first_id,
        component_size=whole.size,
        component_things=whole.things,
        things_by_label=json.loads(whole.by_label),
        component_span_seconds=(whole.newest - whole.oldest) // MICROS_PER_SECOND,
        component_velocity=whole.velocity,
        prior_components=len(touched),
        prior_max_size=max((each.size for each in touched), default=None),
        prior_max_velocity=max((each.velocity for each in touched), default=None),
        new_things=len(new),
        shared_things=len(things) - len(new),
        hub_things=hubs,
        pitwcc_set=whole.key,
        pitwcc_first=whole.first,
        pitwcc_oldest=whole.oldest,
    )
    diameter = event["component_diameter"]
    if diameter is not None and diameter not in range(min(1, len(touched)), whole.size):
        yield f"has component_diameter {brief(diameter)}, which {whole.size} events cannot have"

    previous = whole.head
    for each in touched:
        ledger.expect_edge(each.head, "COMPONENT_PARENT", whole.head)
        ledger.expect_edge(previous, "DFS_NEXT", each.head)
        previous = each.last
    ledger.expect_edge(whole.head, "LAST_DFS_NODE_IN_COMP", whole.last)
    ledger.unite(whole, touched)

    for thing_id, _, stored_set, flagged_holders, _ in held:
        if known[thing_id] is None and stored_set != whole.key:
            yield f"holds {thing_id!r}, whose pitwcc_set is {stored_set!r} and not {whole.key}"
        ledger.hold(thing_id, whole, flagged, flagged_holders)


def _joined(event: Properties, parts: list[Set], new: list[frozenset[str]], flagged: bool) -> Set:
    """The component that the event makes of `parts` and of `new` Things, given by their labels."""
    sequence, event_id = event["sequence"], str(event["event_id"])
    instant = (event["timestamp"] or 0) if event["event_time"] is None else event["event_time"]
    first, first_id = min([(sequence, event_id), *((each.first, each.first_id) for each in parts)])
    size = 1 + sum(each.size for each in parts)
    oldest = min([instant, *(each.oldest for each in parts)])
    newest = max([instant, *(each.newest for each in parts)])
    span = (newest - oldest) // MICROS_PER_SECOND
    by_label = Counter(label for labels in new for label in labels)
    for each in parts:
        by_label.update(json.loads(each.by_label))
    return Set(
        key=max(parts, key=lambda each: each.size).key if parts else sequence,
        head=sequence,
        head_id=event_id,
        last=parts[-1].last if parts else sequence,
        first=first,
        first_id=first_id,
        size=size,
        things=len(new) + sum(each.things for each in parts),
        by_label=json.dumps(by_label),
        oldest=oldest,
        newest=newest,
        velocity=size / span if span else 0.0,
        flagged=flagged + sum(each.flagged for each in parts),
    )


def _replay_entity(ledger: Ledger, event: Properties, held: list[_Held]) -> Iterator[str]:
    sequence, event_id = event["sequence"], str(event["event_id"])
    own = IDENTITY_PREFIX + event_id
    if not any(each.thing_id == own for each in held):
        yield from _differing(event, entity_id=None, entity_size=None, pitwcc_entity=None)
        return
    matches = [each for each in held if each.is_identity and each.thing_id != own]
    parts = {entity for each in matches if (entity := ledger.entity_of(each.thing_id))}
    whole = Entity(
        max(parts, key=lambda each: (each.size, -each.key)).key if parts else sequence,
        *min([(sequence, event_id), *((each.first, each.first_id) for each in parts)]),
        1 + sum(each.size for each in parts),
    )
    scores = [each.score for each in matches if isinstance(each.score, int | float)]
    yield from _differing(
        event,
        entity_id=whole.first_id,
        entity_size=whole.size,
        match_score=max(scores, default=None),
        pitwcc_entity=whole.key,
    )
    ledger.unite(whole, parts)
    ledger.identify(own, whole)


def _differing(event: Mapping[str, object], **expected: object) -> Iterator[str]:
    for name, value in expected.items():
        if event[name] != value:
            yield f"has {name} {brief(event[name])}, and its Things give {brief(value)}"


def _from_json(text: Any) -> object:
    try:
        return json.loads(text)
    except (TypeError, ValueError):
        return text


def _printable(value: object) -> object:
    """Damage may have left a value that JSON has no form for."""
    return value if isinstance(value, str | int | None) else brief(value)
