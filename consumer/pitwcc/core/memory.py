"""What the forest step knows: all of history offline, a cache of the graph online."""

from dataclasses import dataclass, field

from pitwcc.core.entities import Entities
from pitwcc.core.history import Past
from pitwcc.core.records import Features
from pitwcc.core.shape import Shape
from pitwcc.core.times import MICROS_PER_SECOND


@dataclass(slots=True, eq=False)
class Component:
    """A node of the union-find. Its running totals hold only while it is a root.

    Events are named by `sequence`, and times are in microseconds.
    """

    key: int  # the event that founded this node, and that stands for it in the graph
    head: int
    head_id: str
    last: int
    first: int
    first_id: str
    size: int
    things: int
    things_by_label: dict[str, int]
    oldest: int
    newest: int
    diameter: int | None = 0
    flagged: int = 0
    # None over the exact limit, and online until it is needed. An event alone has its Things' ids.
    shape: Shape | tuple[str, ...] | None = None
    merged_into: "Component | None" = None

    def root(self) -> "Component":
        component = self
        while component.merged_into is not None:
            component = component.merged_into
        return component

    @property
    def span_seconds(self) -> int:
        return (self.newest - self.oldest) // MICROS_PER_SECOND

    @property
    def velocity(self) -> float:
        span = self.span_seconds
        return self.size / span if span else 0.0


@dataclass(slots=True)
class KnownThing:
    labels: tuple[str, ...]
    component: Component | None = None  # None while it has only ever been set aside
    holders: int = 0
    flagged_holders: int = 0
    past: Past | None = None  # None with history off, and until it has a holder
    place: int = 0  # for its component's shape


@dataclass(slots=True, kw_only=True)
class Judgement:
    """The verdicts on one event."""

    verdicts: set[tuple[int, bool]] | None = None  # (time, flagged)
    judged_at: int | None = None
    flagged: bool = False

    @property
    def flagged_at(self) -> int | None:
        return self.judged_at if self.flagged else None

    def judge(self, time: int, flagged: bool) -> int | None:
        """Take the next verdict in the log. Returns its number, or None for a repeat.

        The newest verdict holds; among equal times, the later one in the log.
        """
        verdicts = self.verdicts = self.verdicts or set()
        if (time, flagged) in verdicts:
            return None
        verdicts.add((time, flagged))
        if self.judged_at is None or time >= self.judged_at:
            self.judged_at, self.flagged = time, flagged
        return len(verdicts)


@dataclass(slots=True)
class KnownEvent(Judgement):
    sequence: int
    digest: int
    component: Component
    thing_ids: tuple[str, ...]
    unpublished: Features | None = None  # backfilled, and not yet seen on the topic
    hub_ids: tuple[str, ...] = ()  # the Things that it set aside; kept only with history on


@dataclass(slots=True)
class Memory:
    """Whatever was changed is in here until it is written, so it overlays writes in flight."""

    entities: Entities | None
    events: dict[str, KnownEvent] = field(default_factory=dict)
    things: dict[str, KnownThing] = field(default_factory=dict)
    components: dict[int, Component] = field(default_factory=dict)
    # Event ids of the current batch that the graph holds on nodes which something else wrote.
    occupied: set[str] = field(default_factory=set)
