"""What one record did. Each outcome is a snapshot: later records never change it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from pitwcc.core.entities import Resolution
from pitwcc.core.history import Past
from pitwcc.core.records import Features, Link
from pitwcc.errors import Reason


class Stretch(NamedTuple):
    """A component's list, by the `sequence` of its two ends."""

    head: int
    last: int


class Placement(NamedTuple):
    """Where an event went in the forest and in the union-find."""

    superseded: Sequence[Stretch]  # in order of the heads' event_id
    key: int
    absorbed: Sequence[int]  # keys that now point to `key`
    first: int
    oldest: int


class Holding(NamedTuple):
    """An event's own Things, by id."""

    created: dict[str, tuple[str, ...]]  # never seen before, with their labels
    new: list[str]  # joined by this event first
    shared: list[str]
    hubs: list[str]


class NewNames(NamedTuple):
    """Those that the graph did not have before an event."""

    labels: Sequence[str]
    link_types: Sequence[str]  # counted only with history on


@dataclass(slots=True, kw_only=True)
class Applied:
    features: Features
    digest: int
    placement: Placement
    holding: Holding
    links: Sequence[Link]
    resolution: Resolution | None
    new_names: NewNames
    pasts: Mapping[str, Past]  # of its Things, after it
    adopted: bool
    giant: str | None  # a warning, given once in a graph's life


@dataclass(slots=True)
class Verdict:
    """A flag not seen before, and the totals after it."""

    sequence: int
    flagged: bool
    timestamp: datetime
    number: int
    after_sequence: int
    event_is_flagged: bool
    event_judged_at: int  # the time of the verdict that holds
    pasts: Mapping[str, Past]
    flagged_holders: dict[str, int]
    key: int
    flagged_events: int


@dataclass(slots=True)
class Backfilled:
    """The first sight on the topic of an event that a backfill applied."""

    features: Features


@dataclass(slots=True)
class Duplicate:
    pass


@dataclass(slots=True)
class Rejected:
    reason: Reason
    detail: str


Outcome = Applied | Verdict | Backfilled | Duplicate | Rejected
