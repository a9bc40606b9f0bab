"""Checks the stored forest against one rebuilt from the `WITH` edges alone.

It shares no logic with `core`, so it would also catch a fault there. The rebuilt forest lives in
a temporary SQLite file, which keeps memory bounded however large the graph is.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

from pitwcc.core.times import MICROS_PER_SECOND
from pitwcc.errors import PitwccError
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.ledger import Ledger, Set

PAGE = 1_000


class Fault(NamedTuple):
    event_id: object
    sequence: object
    problem: str


class Verification:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._before = read_checkpoint(graph)
        self.events = self._before.sequence
        # Whether a writer moved on meanwhile, so that today's totals could not be compared.
        self.was_written_to = False

    def faults(self) -> Iterator[Fault]:
        try:
            with closing(Ledger()) as ledger:
                for start in range(1, self.events + 1, PAGE):
                    yield from self._page(ledger, start, min(start + PAGE, self.events + 1))
                strays = [Fault(*row) for row in self._graph.stream("verify/strays")]
                now = read_checkpoint(self._graph)
                self.was_written_to = now.records != self._before.records
                later = range(self.events + 1, now.sequence + 1)
                yield from (each for each in strays if each.sequence not in later)
                differences = ledger.differences(later if self.was_written_to else None)
                yield from (Fault(*row) for row in differences)
        except sqlite3.OperationalError as error:
            raise PitwccError(
                f"Cannot write verify's temporary file ({error}). Make room, or set TMPDIR."
            ) from None

    def _page(self, ledger: Ledger, start: int, stop: int) -> Iterator[Fault]:
        rows = self._graph.run("verify/events", start=start, stop=stop)
        for sequence in sorted(set(range(start, stop)) - {row[0]["sequence"] for row in rows}):
            yield Fault(None, sequence, "is missing")
        for event, things, hubs, edges, flagged in rows:
            for problem in _replay(ledger, event, things, hubs, edges, flagged):
                yield Fault(event["event_id"], event["sequence"], problem)


def _replay(
    ledger: Ledger,
    event: dict[str, Any],
    things: list[list[Any]],
    hubs: int,
    edges: list[list[Any]],
    flagged: bool,
) -> Iterator[str]:
    """Check what is final when an event arrives, and note the rest for the end."""
    sequence, event_id, time = event["sequence"], str(event["event_id"]), event["event_time"]
    if time is None:
        yield "has no event_time with a zone"
        time = event["timestamp"] or 0
    known = {str(thing_id): ledger.set_of_thing(str(thing_id)) for thing_id, *_ in things}
    if len(known) < len(things) or any(thing_id is None for thing_id, *_ in things):
        yield "has WITH twice to one Thing, or to a node with no thing_id"
    touched = sorted({each for each in known.values() if each}, key=lambda each: each.head_id)
    shared = [known[str(thing_id)] is not None for thing_id, identity, *_ in things if not identity]

    first = min(touched, key=lambda each: each.first, default=None)
    whole = Set(
        key=max(touched, key=lambda each: each.size).key if touched else sequence,
        head=sequence,
        head_id=event_id,
        last=touched[-1].last if touched else sequence,
        first=first.first if first else sequence,
        first_id=first.first_id if first else event_id,
        size=1 + sum(each.size for each in touched),
        things=shared.count(False) + sum(each.things for each in touched),
        oldest=min([time, *(each.oldest for each in touched)]),
        newest=max([time, *(each.newest for each in touched)]),
        flagged=flagged + sum(each.flagged for each in touched),
    )
    span = (whole.newest - whole.oldest) // MICROS_PER_SECOND
    expected = {
        "is_component_node": True,
        "timestamp": whole.newest,
        "component_id": whole.first_id,
        "component_size": whole.size,
        "component_things": whole.things,
        "component_span_seconds": span,
        "component_velocity": whole.size / span if span else 0.0,
        "prior_components": len(touched),
        "prior_max_size": max((each.size for each in touched), default=None),
        "new_things": shared.count(False),
        "shared_things": shared.count(True),
        "hub_things": hubs,
        "pitwcc_set": whole.key,
        "pitwcc_first": whole.first,
        "pitwcc_oldest": whole.oldest,
    }
    for name, value in expected.items():
        if event[name] != value:
            yield f"has {name} {event[name]!r}, and its Things give {value!r}"

    ledger.add_event(event, flagged)
    ledger.found_edges(sequence, edges)
    previous = sequence
    for each in touched:
        ledger.expect_edge(each.head, "COMPONENT_PARENT", sequence)
        ledger.expect_edge(previous, "DFS_NEXT", each.head)
        previous = each.last
        if each.key != whole.key:
            ledger.expect_edge(each.key, "PITWCC_UNION", whole.key)
    ledger.expect_edge(sequence, "LAST_DFS_NODE_IN_COMP", whole.last)
    ledger.unite(whole, touched)

    for thing_id, _, stored_set, flagged_holders in things:
        if known[str(thing_id)] is None and stored_set != whole.key:
            yield f"holds {thing_id!r}, whose pitwcc_set is {stored_set!r} and not {whole.key}"
        ledger.hold(str(thing_id), whole, flagged, flagged_holders)
