"""Publishes outcomes, fresh or stored, and moves the group's offset with them."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

from confluent_kafka import Message, TopicPartition

from pitwcc.core.outcomes import Applied, Backfilled, Outcome, Rejected
from pitwcc.core.records import Features
from pitwcc.stream.metrics import Metrics
from pitwcc.stream.monitor import Monitor
from pitwcc.stream.outputs import Output, Route, dead_letter, feature_record, origin_of
from pitwcc.stream.publisher import GroupOffset, Publisher
from pitwcc.stream.reader import Reader, offset_of
from pitwcc.wire.codec import Codec

# A group that only assigns loses its offsets after a week without a commit, running or not.
RECOMMIT_SECONDS = 3_600
_STORED_PER_TRANSACTION = 1_000


@dataclass
class Outbox:
    publisher: Publisher
    events: Reader
    codec: Codec
    route: Route
    monitor: Monitor
    metrics: Metrics
    published: int = field(init=False)  # the group's offset: each record before it had its output
    _metadata: str = field(init=False)
    _committed_at: float = field(init=False)

    def start_at(self, offset: int, metadata: str) -> None:
        """Call first. `metadata` goes with this and every later commit of the group's offset."""
        self._metadata = metadata
        self._commit([], offset)

    def publish(self, messages: Sequence[Message], outcomes: Sequence[Outcome]) -> None:
        """Leaves out what was published before, as it was when a graph is catching up."""
        results: list[tuple[int, Features | Rejected]] = []
        originals = {}
        for message, outcome in zip(messages, outcomes, strict=True):
            offset = offset_of(message)
            if offset < self.published:
                continue
            if isinstance(outcome, Applied | Backfilled):
                results.append((offset, outcome.features))
            elif isinstance(outcome, Rejected):
                results.append((offset, outcome))
                originals[offset] = message
        if (after := offset_of(messages[-1]) + 1) > self.published:
            self._commit(self._outputs(results, originals), after)

    def publish_stored(
        self, stored: Iterable[tuple[int, Features | Rejected]], start: int, applied: int
    ) -> None:
        """For the records before `applied`, the checkpoint. `start` is the topic's first offset."""
        stored = iter(stored)
        while page := list(islice(stored, _STORED_PER_TRANSACTION)):
            wanted = {offset for offset, result in page if isinstance(result, Rejected)}
            originals = {}
            if wanted:
                span = max(min(wanted), start), max(wanted) + 1
                read = self.events.read(self.route.source.partition, *span)
                originals = {offset_of(each): each for each in read if offset_of(each) in wanted}
            self._commit(self._outputs(page, originals), page[-1][0] + 1)
            if self.monitor.stopping:
                return
        self.advance(applied)

    def advance(self, offset: int) -> None:
        """Move past records that have no output."""
        if offset > self.published:
            self._commit([], offset)

    def keep_offset(self) -> None:
        if time.monotonic() - self._committed_at >= RECOMMIT_SECONDS:
            self._commit([], self.published)

    def _outputs(
        self, results: Iterable[tuple[int, Features | Rejected]], originals: dict[int, Message]
    ) -> list[Output]:
        origin = origin_of(self.route.source)
        return [
            dead_letter(self.route.dead_letters, originals.get(offset), result, origin, offset)
            if isinstance(result, Rejected)
            else feature_record(self.route.features, self.codec, result, origin, offset)
            for offset, result in results
        ]

    def _commit(self, outputs: Sequence[Output], offset: int) -> None:
        source = self.route.source
        position = TopicPartition(source.topic, source.partition, offset, self._metadata)
        with self.monitor.calling("kafka"):
            self.publisher.publish(outputs, GroupOffset(position, self.events.group_metadata()))
        self.published, self._committed_at = offset, time.monotonic()
        self.metrics.published.inc(len(outputs))
