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
from pitwcc.graph.stored import stored_outputs, stored_rejections
from pitwcc.graph.writer import GraphWriter
from pitwcc.settings import Settings
from pitwcc.stream import positions
from pitwcc.stream.cluster import Cluster, Extent, Source
from pitwcc.stream.last_published import after_last_output
from pitwcc.stream.loop import Loop
from pitwcc.stream.metrics import Metrics
from pitwcc.stream.monitor import Monitor
from pitwcc.stream.outbox import Outbox
from pitwcc.stream.outputs import FEATURE_OVERHEAD_BYTES, Destination, destination
from pitwcc.stream.positions import Gap, Published
from pitwcc.stream.publisher import Publisher
from pitwcc.stream.reader import Reader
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
    has_claimed: bool = False
    has_reached_servers: bool = False

    def open(self, graph: Graph, resources: ExitStack) -> Loop:
        settings = self.settings
        seen = self._inspect(graph)
        cluster = Cluster(settings)
        with self.monitor.calling("kafka"):
            source = cluster.source()
            if seen.topic is None:
                count = cluster.topic(settings.features_topic).partitions
                seen = replace(seen, output_partition=source.partition % count)
            features = destination(cluster, settings.features_topic, seen.output_partition)
            dead_letters = destination(cluster, settings.dead_letter_topic, seen.output_partition)
            self.has_reached_servers = True
            # All that can refuse this start comes first, so a mistake unseats no running consumer.
            positions.bind(seen, source, cluster.extent(source), self.accept_gap)

        claimed = self._claim(graph, seen)
        with self.monitor.calling("kafka"):
            publisher = resources.enter_context(
                Publisher(settings, source, "consumer", [features, dead_letters])
            )
        # A rival may have claimed the graph meanwhile. If so it fences us, or soon starts over.
        checkpoints.confirm(graph, claimed)

        events = resources.enter_context(Reader(settings, source.topic))
        extent = cluster.extent(source)
        placed = positions.bind(claimed, source, extent, self.accept_gap)
        placed = replace(placed, output_partition=seen.output_partition)
        placed = adopt_settings(placed, self.policy, settings.limits())
        published = Published(placed.next_offset)
        if placed.log == claimed.log:
            published = self._published(
                cluster, graph, events, placed, source, features, dead_letters
            )
        publish_from = positions.check_catch_up(placed, published, extent, self.accept_gap)
        self._check_originals(graph, placed, publish_from, extent)

        outbox = Outbox(
            publisher,
            events,
            self.codec,
            source,
            features,
            dead_letters,
            positions.to_metadata(placed),
            publish_from,
            self.monitor,
            self.metrics,
        )
        outbox.keep_offset()
        mine = checkpoints.save(graph, claimed, placed)
        # Consent covers what the operator saw at the start, not whatever happens later.
        self.accept_settings = self.accept_gap = False
        self.monitor.not_ready = None
        self.metrics.show(mine)
        log.info(
            "started",
            topic=source.topic,
            partition=source.partition,
            epoch=mine.epoch,
            sequence=mine.sequence,
            applied_to=mine.next_offset,
            published_to=publish_from,
        )

        stored = stored_outputs(graph, mine.log, publish_from, mine.next_offset)
        outbox.publish_stored(stored, extent.start, mine.next_offset)
        events.assign({source.partition: mine.next_offset})
        writer = self._writer(graph, mine, features)
        return Loop(
            cluster, events, self.codec, writer, outbox, self.monitor, self.metrics, self.batch_size
        )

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
        if self.has_claimed and seen.writer not in (None, self.writer_name):
            raise checkpoints.superseded(seen)
        if not self.accept_settings:
            remedy = "Use the graph's, or pass --accept-settings to apply these from now on."
            check_settings(seen, self.policy, remedy)
        return seen

    def _claim(self, graph: Graph, seen: Checkpoint) -> Checkpoint:
        """A new process takes the graph from anyone; one that starts over, only from itself.

        Starting over takes a new epoch too, since Neo4j may still be running a write whose
        connection was lost.
        """
        unchanged = ["backfill", "settings", *(["writer"] if self.has_claimed else [])]
        claimed = checkpoints.claim(graph, self.writer_name, seen, unchanged)
        self.has_claimed = True
        return claimed

    def _published(
        self,
        cluster: Cluster,
        graph: Graph,
        events: Reader,
        checkpoint: Checkpoint,
        source: Source,
        features: Destination,
        dead_letters: Destination,
    ) -> Published:
        committed = events.committed(source.partition)
        if committed and (published := positions.from_group(*committed, source)):
            return published
        return Published(
            after_last_output(
                cluster, graph, checkpoint, source, features, dead_letters, self.accept_gap
            )
        )

    def _check_originals(
        self, graph: Graph, checkpoint: Checkpoint, publish_from: int, extent: Extent
    ) -> None:
        """Features are published again from the graph, but a dead letter needs its bytes."""
        lost = next(stored_rejections(graph, checkpoint.log, publish_from, extent.start), None)
        if lost and not self.accept_gap:
            raise Gap(
                f"The dead letter for offset {lost[0]} is due, but the topic now starts at "
                f"{extent.start}. Move the group to that offset, or pass --accept-gap to publish "
                "such dead letters without their bytes."
            )

    def _writer(self, graph: Graph, mine: Checkpoint, features: Destination) -> GraphWriter:
        limits = self.settings.limits()
        room = min(limits.max_feature_bytes, features.max_bytes - FEATURE_OVERHEAD_BYTES)
        return GraphWriter(
            graph,
            mine,
            self.policy,
            replace(limits, max_feature_bytes=room),
            group_commit=self.settings.group_commit,
            cache_size=self.settings.cache_size,
        )
