"""Gathers the facts that `positions` rules on, once this writer has fenced every other."""

from dataclasses import dataclass

from pitwcc.errors import Outage
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.stored import stored_rejections
from pitwcc.stream import positions
from pitwcc.stream.clients import CALL_SECONDS
from pitwcc.stream.cluster import Cluster, Extent
from pitwcc.stream.outputs import REASON, REPLAY, Destination, Route, source_offset, text_headers
from pitwcc.stream.positions import Gap, Published
from pitwcc.stream.reader import Reader


@dataclass
class Resumption:
    graph: Graph
    cluster: Cluster
    events: Reader
    route: Route
    extent: Extent
    accept_gap: bool

    def publish_from(self, claimed: Checkpoint, placed: Checkpoint) -> int:
        """`placed` is `claimed`, bound to the topic as it is now."""
        was_cut_short = placed.log != claimed.log and placed.topic_id == claimed.topic_id
        # The offsets of a topic that was cut short now name other records.
        published = Published(placed.next_offset) if was_cut_short else self._published(placed)
        offset = positions.check_catch_up(placed, published, self.extent, self.accept_gap)
        self._check_originals(placed, offset)
        return offset

    def _published(self, checkpoint: Checkpoint) -> Published:
        committed = self.events.committed(self.route.source.partition)
        if committed and (published := positions.from_group(*committed, self.route.source)):
            return published
        return Published(self._after_last_output(checkpoint))

    def _after_last_output(self, checkpoint: Checkpoint) -> int:
        """With no group offset, on a first run or after expiry, the outputs have to tell."""
        after_feature = self._after_last(self.route.features)
        after_dead_letter = self._after_last(self.route.dead_letters)
        known = max(after_feature or 0, after_dead_letter or 0)
        rejections = stored_rejections(self.graph, checkpoint.log, known, checkpoint.next_offset)
        if after_feature is None and (checkpoint.records or known < self.extent.end):
            doubtful = self.route.features.topic
        elif after_dead_letter is None and any(rejections):
            doubtful = self.route.dead_letters.topic
        else:
            return known
        if self.accept_gap:
            return max(known, checkpoint.next_offset)
        raise Gap(
            f"The group {self.cluster.settings.group_id} has no offset, and {doubtful} has lost "
            "its old records, so what was published cannot be known. Set the offset with Kafka's "
            "consumer-groups tool, or pass --accept-gap to publish from the graph's checkpoint, "
            f"offset {checkpoint.next_offset}."
        )

    def _after_last(self, output: Destination) -> int | None:
        """0 when nothing was ever published there; None when what was may have been deleted."""
        start = self.cluster.start(output.topic, output.partition)
        stop, settled = self.cluster.settled_end(output.topic, output.partition, CALL_SECONDS)
        if not settled:
            raise Outage("kafka", f"An open transaction hides the last records of {output.topic}.")
        window = 100
        with Reader(self.cluster.settings, output.topic) as reader:
            while stop > start:
                last = None
                for message in reader.read(output.partition, max(start, stop - window), stop):
                    headers = text_headers(message)
                    offset = source_offset(headers, self.route.source)
                    # A dead letter may carry any header, since it keeps its producer's.
                    if offset is not None and (REPLAY not in headers or REASON in headers):
                        last = offset
                if last is not None:
                    return last + 1
                stop, window = stop - window, window * 4
        return 0 if start == 0 else None

    def _check_originals(self, checkpoint: Checkpoint, publish_from: int) -> None:
        """Features are published again from the graph, but a dead letter needs its bytes."""
        start = self.extent.start
        lost = next(stored_rejections(self.graph, checkpoint.log, publish_from, start), None)
        if lost and not self.accept_gap:
            raise Gap(
                f"The dead letter for offset {lost[0]} is due, but the topic now starts at "
                f"{start}. Move the group to that offset, or pass --accept-gap to publish "
                "such dead letters without their bytes."
            )
