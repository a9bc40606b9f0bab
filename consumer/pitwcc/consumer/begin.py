"""The start of an attempt at consuming: check everything, then take the graph and fence Kafka.

Whatever can be refused comes before the first change, so a mistaken start unseats nobody and leaves
no constraint, claim or topic behind.
"""

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property

import structlog

from pitwcc.consumer.health.backlog import Backlog
from pitwcc.consumer.health.metrics import Metrics
from pitwcc.consumer.idle_watch import IdleWatch
from pitwcc.consumer.publish import Outbox
from pitwcc.consumer.recovery.stretches import Stretch, Today, stretches_of
from pitwcc.consumer.recovery.survey import Course, Survey
from pitwcc.errors import Outage, PitwccError, Superseded
from pitwcc.graph import checkpoint as checkpoints
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.pulse import Signs
from pitwcc.graph.schema import ensure_schema, missing_schema
from pitwcc.graph.warming import warm_up
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.journal_topic import ensure_journal
from pitwcc.kafka.outputs import Route
from pitwcc.kafka.partition_reader import Reader
from pitwcc.kafka.topic_checks import Inspection, inspect_topics
from pitwcc.kafka.transactions import Pace, Publisher
from pitwcc.service.monitor import Monitor

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Started:
    """The only writer of a graph and its outputs, and the way that it has to go."""

    graph: Graph
    cluster: Cluster
    topics: Inspection
    claimed: Checkpoint
    outbox: Outbox
    course: Course
    stretches: list[Stretch]


@dataclass(kw_only=True)
class Startup:
    """What lasts from one attempt to the next."""

    today: Today
    monitor: Monitor
    metrics: Metrics
    backlog: Backlog
    batch_size: int
    accept_settings: bool
    accept_gap: bool
    pace: Pace = field(default_factory=Pace)
    writer_name: str = field(default_factory=lambda: checkpoints.writer_name("consumer"))
    claimed: Checkpoint | None = None  # by the latest attempt that got so far
    has_reached_servers: bool = False
    warnings: list[str] = field(default_factory=list)  # logged, and still holding

    @cached_property
    def idle_watch(self) -> IdleWatch:
        return IdleWatch(self.today.policy)

    def open(self, graph: Graph, resources: ExitStack, vacancy: Signs | None = None) -> Started:
        """With a `vacancy`, the graph is taken only if its writer has not stirred since."""
        seen, events, survey = self._check(graph, resources)
        cluster, topics = survey.cluster, survey.topics
        if self.claimed is None and vacancy is None:
            # Kafka can refuse this too. If it does not, a running consumer merely starts over.
            with self.monitor.calling("kafka"), self._publisher(survey.route):
                pass

        ensure_schema(graph)
        warm_up(graph)
        with self.monitor.calling("kafka"):
            if topics.route.journal is None and ensure_journal(cluster):
                topics = survey.topics = inspect_topics(cluster, seen)
        self.warn(topics)
        claimed = self._claim(graph, seen, vacancy)
        with self.monitor.calling("kafka"):
            # This ends the predecessor's transaction, so that the group's offset is final.
            publisher = resources.enter_context(self._publisher(topics.route))
            # A rival may have claimed the graph meanwhile. If so it fences us, or soon starts over.
            checkpoints.confirm(graph, claimed)
            course = survey.course(claimed, events, is_final=True)
        outbox = Outbox(
            publisher=publisher,
            events=events,
            codec=self.today.codec,
            route=topics.route,
            monitor=self.monitor,
            metrics=self.metrics,
            backlog=self.backlog,
        )
        stretches = stretches_of(course, self.today, self.accept_settings)
        return Started(graph, cluster, topics, claimed, outbox, course, stretches)

    def rehearse(self, graph: Graph) -> None:
        """So that a standby which could not take over says so now, and not on the day."""
        with ExitStack() as resources:
            self._check(graph, resources)

    def stand_down(self) -> None:
        self.claimed, self.monitor.is_standing_by = None, True

    def yield_to_rival(self, current: Checkpoint) -> None:
        if self.claimed and (rival := checkpoints.superseded(self.claimed, current)):
            raise rival

    def warn(self, topics: Inspection) -> None:
        """Each warning is logged once for as long as it holds."""
        for warning in topics.warnings:
            if warning not in self.warnings:
                log.warning("topic", detail=warning)
        self.warnings = topics.warnings
        self.metrics.topic_warnings.set(len(topics.warnings))

    def _look_at(self, graph: Graph) -> Checkpoint:
        seen, has_events = checkpoints.find_checkpoint(graph)
        seen = seen or Checkpoint()
        if problem := checkpoints.why_not_consumable(seen, has_events):
            raise PitwccError(problem)
        self.yield_to_rival(seen)
        missing_schema(graph)
        return seen

    def _check(self, graph: Graph, resources: ExitStack) -> tuple[Checkpoint, Reader, Survey]:
        """All that the start will decide, decided once beforehand. It changes nothing."""
        settings = self.today.settings
        with self.monitor.calling("registry"):
            self.today.codec.check()
        seen = self._look_at(graph)
        cluster = Cluster(settings)
        with self.monitor.calling("kafka"):
            topics = inspect_topics(cluster, seen)
            self.has_reached_servers = True
            topics.refuse_problems()
            events = resources.enter_context(Reader(settings, settings.events_topic))
            survey = Survey(graph, cluster, topics, self.accept_gap)
            course = survey.course(seen, events)
            stretches_of(course, self.today, self.accept_settings)
            self.backlog.moved(applied=course.placed.next_offset, published=course.published.offset)
            self.backlog.route = survey.route
            if cluster.group_has_members():
                raise Outage(
                    "kafka",
                    "Something subscribes with pitwcc's group. Stop it, or set PITWCC_GROUP_ID.",
                )
        return seen, events, survey

    def _claim(self, graph: Graph, seen: Checkpoint, vacancy: Signs | None) -> Checkpoint:
        """A new process takes the graph from anyone; one that starts over, only from itself.

        Starting over takes a new epoch too, since Neo4j may still be running a write whose
        connection was lost.
        """
        checkpoints.ensure_checkpoint(graph)
        unchanged = ["backfill", "settings", *(["writer"] if self.claimed else [])]
        pulse = 0
        if vacancy:
            seen, pulse = vacancy.checkpoint, vacancy.pulse
            unchanged += ["epoch", "records"]
        try:
            self.claimed = checkpoints.claim(graph, self.writer_name, seen, unchanged, pulse)
        except checkpoints.Forestalled as lost:
            raise Superseded(str(lost)) if vacancy else lost from None
        if vacancy:
            self.monitor.is_standing_by, self.monitor.not_ready = False, "taking over"
        return self.claimed

    def _publisher(self, route: Route) -> Publisher:
        outputs = [route.features, route.dead_letters, *filter(None, [route.journal])]
        return Publisher(self.today.settings, route.source, "consumer", outputs, self.pace)
