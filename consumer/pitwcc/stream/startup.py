"""One attempt at consuming: take the graph, fence Kafka, agree on the positions, then loop."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import structlog

from pitwcc.core.policy import Policy
from pitwcc.errors import PitwccError
from pitwcc.graph import checkpoint as checkpoints
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.lineage import adopt_settings, check_settings
from pitwcc.graph.schema import ensure_schema
from pitwcc.graph.stored import stored_outputs
from pitwcc.graph.writer import GraphWriter
from pitwcc.settings import Settings
from pitwcc.stream import positions
from pitwcc.stream.cluster import Cluster
from pitwcc.stream.loop import Loop
from pitwcc.stream.metrics import Metrics
from pitwcc.stream.monitor import Monitor
from pitwcc.stream.outbox import Outbox
from pitwcc.stream.outputs import FEATURE_OVERHEAD_BYTES, Route, route_of
from pitwcc.stream.publisher import Publisher
from pitwcc.stream.reader import Reader
from pitwcc.stream.resuming import Resumption
from pitwcc.wire.codec import Codec

log = structlog.get_logger()


@dataclass
class Startup:
    """What lasts from one attempt to the next."""

    settings: Settings
    policy: Policy
    codec: Codec
    monitor: Monitor
    metrics: Metrics
    batch_size: int
    accept_settings: bool
    accept_gap: bool
    writer_name: str = field(default_factory=lambda: checkpoints.writer_name("consumer"))
    claimed: Checkpoint | None = None  # by the latest attempt that got so far
    has_reached_servers: bool = False

    def open(self, graph: Graph, resources: ExitStack) -> Loop:
        """Whatever can be refused without a claim comes first, so a mistake unseats nobody."""
        with self.monitor.calling("registry"):
            self.codec.check()
        seen = self._inspect(graph)
        cluster = Cluster(self.settings)
        with self.monitor.calling("kafka"):
            route = route_of(cluster, seen)
            self.has_reached_servers = True
            positions.bind(seen, route.source, cluster.extent(route.source), self.accept_gap)

        claimed = self._claim(graph, seen)
        outbox = self._fence(route, resources)
        # A rival may have claimed the graph meanwhile. If so it fences us, or soon starts over.
        checkpoints.confirm(graph, claimed)

        mine = self._resume(graph, cluster, outbox, claimed)
        outbox.events.assign({route.source.partition: mine.next_offset})
        return Loop(cluster, self._writer(graph, mine, route), outbox, self.batch_size)

    def yield_to_rival(self, current: Checkpoint) -> None:
        if self.claimed and (rival := checkpoints.superseded(self.claimed, current)):
            raise rival

    def _inspect(self, graph: Graph) -> Checkpoint:
        ensure_schema(graph)
        seen, has_events = checkpoints.find_checkpoint(graph)
        if seen is not None and seen.backfill == "started":
            raise PitwccError(
                f"A backfill of this graph is unfinished ({seen.writer}). "
                "Wait for it, or run it again to resume it."
            )
        if has_events and not (seen and seen.sequence):
            raise PitwccError(
                "This database holds events that pitwcc has not applied. Adopt them with "
                "`pitwcc backfill --from-graph`, or use an empty database."
            )
        seen = seen or checkpoints.ensure_checkpoint(graph)
        self.yield_to_rival(seen)
        if not self.accept_settings:
            remedy = "Use the graph's, or pass --accept-settings to apply these from now on."
            check_settings(seen, self.policy, remedy)
        return seen

    def _claim(self, graph: Graph, seen: Checkpoint) -> Checkpoint:
        """A new process takes the graph from anyone; one that starts over, only from itself.

        Starting over takes a new epoch too, since Neo4j may still be running a write whose
        connection was lost.
        """
        unchanged = ["backfill", "settings", *(["writer"] if self.claimed else [])]
        self.claimed = checkpoints.claim(graph, self.writer_name, seen, unchanged)
        return self.claimed

    def _fence(self, route: Route, resources: ExitStack) -> Outbox:
        """Ends the predecessor's Kafka transaction, so that the group's offset is final."""
        source, outputs = route.source, [route.features, route.dead_letters]
        with self.monitor.calling("kafka"):
            publisher = resources.enter_context(
                Publisher(self.settings, source, "consumer", outputs)
            )
        events = resources.enter_context(Reader(self.settings, source.topic))
        return Outbox(publisher, events, self.codec, route, self.monitor, self.metrics)

    def _resume(
        self, graph: Graph, cluster: Cluster, outbox: Outbox, claimed: Checkpoint
    ) -> Checkpoint:
        """Settle both positions, then publish what is applied and not yet published."""
        route = outbox.route
        with self.monitor.calling("kafka"):
            extent = cluster.extent(route.source)
            placed = positions.bind(claimed, route.source, extent, self.accept_gap)
            placed = replace(placed, output_partition=route.features.partition)
            placed = adopt_settings(placed, self.policy, self.settings.limits())
            resumption = Resumption(graph, cluster, outbox.events, route, extent, self.accept_gap)
            outbox.start_at(resumption.publish_from(claimed, placed), positions.to_metadata(placed))
        mine = checkpoints.save(graph, claimed, placed)
        # Consent covers what the operator saw at the start, not whatever happens later.
        self.accept_settings = self.accept_gap = False
        self._announce(mine, outbox.published)
        stored = stored_outputs(graph, mine.log, outbox.published, mine.next_offset)
        outbox.publish_stored(stored, extent.start, mine.next_offset)
        return mine

    def _announce(self, mine: Checkpoint, published: int) -> None:
        self.monitor.not_ready = None
        self.metrics.show(mine)
        log.info(
            "started",
            topic=mine.topic,
            partition=mine.partition,
            epoch=mine.epoch,
            sequence=mine.sequence,
            applied_to=mine.next_offset,
            published_to=published,
        )

    def _writer(self, graph: Graph, mine: Checkpoint, route: Route) -> GraphWriter:
        limits = self.settings.limits()
        room = min(limits.max_feature_bytes, route.features.max_bytes - FEATURE_OVERHEAD_BYTES)
        return GraphWriter(
            graph,
            mine,
            self.policy,
            replace(limits, max_feature_bytes=room),
            group_commit=self.settings.group_commit,
            cache_size=self.settings.cache_size,
        )
