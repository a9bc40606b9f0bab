"""Reads events back whole: their features, Things, matches and verdicts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

from pitwcc.core.entities import IDENTITY_PREFIX, Match
from pitwcc.core.records import Features, Thing
from pitwcc.core.times import Moment, from_micros
from pitwcc.graph.components import unknown_event
from pitwcc.graph.connection import Graph
from pitwcc.graph.stored import features_from

_BATCH = 500


class StoredVerdict(NamedTuple):
    """Of any set of an event's verdicts, the greatest holds."""

    timestamp: datetime
    number: int
    flagged: bool
    after_sequence: int


@dataclass(frozen=True, slots=True)
class StoredEvent:
    features: Features
    things: Sequence[Thing]  # those that join it to other events, identities among them
    set_aside: Sequence[Thing] = ()
    verdicts: Sequence[StoredVerdict] = ()
    matches: Mapping[str, Match] = field(default_factory=dict)  # by the earlier event's id

    def verdicts_known(self, at: Moment, sequence: int) -> list[StoredVerdict]:
        """Those given by a moment. For "event", that is before event `sequence` in the log."""
        if at == "event":
            return [each for each in self.verdicts if each.after_sequence < sequence]
        return [each for each in self.verdicts if at == "now" or each.timestamp <= at]

    def is_flagged(self, at: Moment, sequence: int) -> bool:
        known = self.verdicts_known(at, sequence)
        return bool(known) and max(known).flagged


def is_identity(thing: Thing) -> bool:
    return thing.thing_id.startswith(IDENTITY_PREFIX)


def own_labels(labels: Iterable[str]) -> list[str]:
    """A Thing's labels as its producer gave them."""
    return sorted(label for label in labels if label != "Thing")


def read_event(graph: Graph, event_id: str) -> StoredEvent:
    for event in read_events(graph, [event_id]):
        return event
    raise unknown_event(event_id)


def read_events(graph: Graph, event_ids: Iterable[str]) -> Iterator[StoredEvent]:
    """Those that exist, in the order given. They are fetched as they are asked for."""
    event_ids = iter(event_ids)
    while batch := list(islice(event_ids, _BATCH)):
        events = (_event(*row) for row in graph.run("events/by_id", event_ids=batch))
        by_id = {event.features.event_id: event for event in events}
        yield from (by_id[event_id] for event_id in batch if event_id in by_id)


def _event(properties: Any, held: Any, set_aside: Any, verdicts: Any) -> StoredEvent:
    return StoredEvent(
        features_from(properties),
        _things(held),
        _things(set_aside),
        [StoredVerdict(from_micros(micros), *rest) for micros, *rest in verdicts],
        {
            thing_id.removeprefix(IDENTITY_PREFIX): Match(score, tuple(rules))
            for thing_id, _, score, rules in held
            if thing_id.startswith(IDENTITY_PREFIX) and score is not None
        },
    )


def _things(rows: list[list[Any]]) -> list[Thing]:
    return [Thing(thing_id, own_labels(labels)) for thing_id, labels, *_ in sorted(rows)]
