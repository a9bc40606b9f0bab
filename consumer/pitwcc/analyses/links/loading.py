"""Reads links and neighbours from Neo4j into arrays, a page of collected columns at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pitwcc.analyses.links.arrays import NO_INTS, Ints
from pitwcc.analyses.links.names import newest_link_time
from pitwcc.analyses.links.pairs import Neighbours
from pitwcc.analyses.links.table import Links
from pitwcc.core.times import MICROS_PER_SECOND, to_micros
from pitwcc.graph.connection import Graph

LINKS_A_PAGE = 50_000
EVENTS_A_PAGE = 20_000
_FOR_EVER = 2**62
_COLUMN_TYPES = {"time": int, "sequence": int, "position": int, "amount": float, "ended": bool}


@dataclass(frozen=True, slots=True)
class Period:
    """Event times, both ends included. None leaves an end open."""

    first: datetime | None = None
    last: datetime | None = None

    def micros(self) -> tuple[int, int]:
        return (
            to_micros(self.first) if self.first else -_FOR_EVER,
            to_micros(self.last) if self.last else _FOR_EVER,
        )


@dataclass(frozen=True, slots=True)
class StoredLinks:
    """`thing_ids` is sorted and names each Thing's number.

    `event_ids` has one for each link, and so has `types`, which numbers them in the order asked.
    """

    links: Links
    thing_ids: list[str]
    event_ids: list[str]
    types: Ints


class _Numbering:
    """Numbers ids as they come. `in_order` then makes the numbers independent of that order."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __call__(self, ids: list[str]) -> Ints:
        numbers = self._numbers
        return np.array([numbers.setdefault(each, len(numbers)) for each in ids], np.int32)

    def __len__(self) -> int:
        return len(self._numbers)

    def in_order(self) -> tuple[list[str], Ints]:
        """The ids sorted, and each number's place among them."""
        ids = sorted(self._numbers)
        return ids, np.argsort(self(ids)).astype(np.int32)


def load_links(graph: Graph, link_type: str, period: Period) -> StoredLinks:
    return load_links_of(graph, [link_type], period)


def load_links_of(graph: Graph, link_types: Sequence[str], period: Period) -> StoredLinks:
    number, event_ids = _Numbering(), []
    parts: dict[str, list[Any]] = defaultdict(list)
    for type_number, page in _pages_by_type(graph, link_types, period):
        event_ids += page["event_id"]
        parts["type"].append(np.full(len(page["event_id"]), type_number, np.int32))
        for end in ("source", "target"):
            parts[end].append(number(page[end]))
        for column, kind in _COLUMN_TYPES.items():
            parts[column].append(np.array(page[column], kind))
    columns = {column: np.concatenate(pages) for column, pages in parts.items()}
    order = np.lexsort((columns.pop("position"), columns["sequence"], columns["time"]))
    thing_ids, place = number.in_order()
    types = columns.pop("type")[order]
    links = Links(place[columns.pop("source")], place[columns.pop("target")], **columns)
    return StoredLinks(links.take(order), thing_ids, [event_ids[link] for link in order], types)


def _pages_by_type(
    graph: Graph, link_types: Sequence[str], period: Period
) -> Iterator[tuple[int, Any]]:
    """All as of one point in the log."""
    for link_type in link_types:
        newest_link_time(graph, link_type)
    last_sequence = graph.run("links/last_sequence")[0]["sequence"]
    for number, link_type in enumerate(link_types):
        for page in _link_pages(graph, link_type, period, last_sequence):
            yield number, page


def _link_pages(graph: Graph, link_type: str, period: Period, last_sequence: int) -> Iterator[Any]:
    """At least one page. Links of one instant share a page, however many they are."""
    first, last = period.micros()
    while True:
        ends = graph.run(
            "links/page_end", type=link_type, size=LINKS_A_PAGE, **_around(first, last)
        )
        end = ends[0]["micros"] if ends else last
        bounds = _around(first, end)
        yield graph.run("links/page", type=link_type, last_sequence=last_sequence, **bounds)[0]
        if end == last:
            return
        first = end + 1


def load_neighbours(
    graph: Graph, of: str, via: str, period: Period
) -> tuple[Neighbours, list[str]]:
    """The `via` Things that were in an event with each `of` Thing, and the ids of both, sorted."""
    number = _Numbering()
    things, neighbours = [NO_INTS], [NO_INTS]
    for events in _event_pages(graph, period):
        pages = [graph.run("links/held_things", label=label, **events)[0] for label in (of, via)]
        held = [
            (np.array(p["sequence"], int) - events["lowest"], number(p["thing_id"])) for p in pages
        ]
        holds_of, holds_via = (
            csr_array((np.ones(len(ends[0]), bool), ends), shape=(EVENTS_A_PAGE, len(number)))
            for ends in held
        )
        thing, neighbour = (holds_of.T @ holds_via).nonzero()
        # A Thing with both labels is not its own neighbour.
        things.append(thing[thing != neighbour].astype(np.int32))
        neighbours.append(neighbour[thing != neighbour].astype(np.int32))
    thing_ids, place = number.in_order()
    edges = place[np.concatenate(things)], np.concatenate(neighbours)
    return Neighbours(*edges, len(thing_ids)), thing_ids


def _event_pages(graph: Graph, period: Period) -> Iterator[dict[str, Any]]:
    bounds = _around(*period.micros())
    lowest, highest = graph.run("links/sequence_range", **bounds)[0]
    if lowest is None:
        return
    for start in range(lowest, highest + 1, EVENTS_A_PAGE):
        stop = min(start + EVENTS_A_PAGE - 1, highest)
        yield {**bounds, "lowest": start, "highest": stop}


def _around(first: int, last: int) -> dict[str, Any]:
    """The `$after` and `$before` of a statement: a nanosecond outside the range at each end.

    Neo4j orders equal instants by their zone, so no bound may fall on a stored time.
    """
    return {"after": _instant(first * 1000 - 1), "before": _instant(last * 1000 + 1)}


def _instant(nanos: int) -> dict[str, int | str]:
    seconds, fraction = divmod(nanos, 1000 * MICROS_PER_SECOND)
    return {"epochSeconds": seconds, "nanosecond": fraction, "timezone": "Z"}
