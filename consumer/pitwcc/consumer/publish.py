"""Publishes outcomes, fresh or stored, and moves the group's offset with them."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from confluent_kafka import Message, TopicPartition

from pitwcc.consumer.health.backlog import Backlog
from pitwcc.consumer.health.metrics import Metrics
from pitwcc.consumer.journal.notes import Note, refusals_note, tally_note, tally_of
from pitwcc.consumer.journal.storage import note_outputs
from pitwcc.consumer.recovery.positions import to_metadata
from pitwcc.core.outcomes import Applied, Backfilled, Rejected
from pitwcc.core.records import Features
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.writer import Plan
from pitwcc.kafka.cluster import Source
from pitwcc.kafka.outputs import Output, Route, dead_letter, feature_record, origin_of, size_of
from pitwcc.kafka.partition_reader import Reader, offset_of
from pitwcc.kafka.transactions import RECOMMIT_SECONDS, GroupOffsets, Publisher
from pitwcc.service.monitor import Monitor
from pitwcc.wire.codec import Codec

TALLY_SECONDS = 3_600
_STORED_PAGE = 1_000

Result = tuple[int, Features | Rejected]


class _Due(NamedTuple):
    offset: int
    result: Features | Rejected
    output: Output


@dataclass
class Outbox:
    """Call `start_at` first. Until `take_over`, it speaks for the graph that published before."""

    publisher: Publisher
    events: Reader
    codec: Codec
    route: Route
    monitor: Monitor
    metrics: Metrics
    backlog: Backlog
    published: int = field(init=False)  # the group's offset: each record before it had its output
    has_taken_over: bool = field(init=False, default=False)
    _metadata: str = field(init=False)
    _committed_at: float = field(init=False)
    _tallied_at: float = field(init=False, default_factory=time.monotonic)
    _tallied: int | None = field(init=False, default=None)

    def start_at(self, offset: int, metadata: str) -> None:
        self._metadata = metadata
        self._commit([], offset)

    def take_over(self, checkpoint: Checkpoint) -> None:
        """Once the journal has all that the graph knows, and that is all published."""
        self.has_taken_over = True
        self._stand_for(checkpoint)
        self._commit(self._tally(checkpoint), self.published)

    def publish(self, messages: Sequence[Message], plan: Plan) -> None:
        """Leaves out what was published before, as it was when a graph is catching up."""
        results: list[Result] = []
        refused = []
        for message, outcome in zip(messages, plan.outcomes, strict=True):
            offset = offset_of(message)
            if offset < self.published:
                continue
            if isinstance(outcome, Applied | Backfilled):
                results.append((offset, outcome.features))
            elif isinstance(outcome, Rejected):
                results.append((offset, outcome))
                refused.append(message)
        if plan.checkpoint.next_offset <= self.published:
            return
        self._stand_for(plan.checkpoint)
        self._send(self._due(results, refused, self.route.source), plan.checkpoint.next_offset)
        if time.monotonic() - self._tallied_at >= TALLY_SECONDS:
            self.note_tally(plan.checkpoint)

    def publish_stored(self, stored: Iterable[Result], start: int, applied: int) -> None:
        """For the records before `applied`, the checkpoint. `start` is the topic's first offset."""
        stored, source = iter(stored), self.route.source
        while page := list(islice(stored, _STORED_PAGE)):
            originals: Iterable[Message] = ()
            if wanted := [offset for offset, result in page if isinstance(result, Rejected)]:
                originals = self.events.read(
                    source.partition, max(wanted[0], start), wanted[-1] + 1
                )
            self._send(self._due(page, originals, source), page[-1][0] + 1)
            if self.monitor.stopping:
                return
        self.advance(applied)

    def publish_stranded(self, stored: Iterable[Result], source: Source) -> None:
        """From a topic that is gone. It has no offset to move, so these outputs mark the place."""
        outputs = (due.output for due in self._due(stored, (), source))
        for run in self.publisher.pace.split(outputs, size_of):
            with self.monitor.calling("kafka"):
                self.publisher.publish(run)
            self.metrics.published.inc(len(run))

    def note(self, notes: Iterable[Note]) -> None:
        with self.monitor.calling("kafka"):
            self.publisher.publish(self._journal_outputs(notes))

    def note_tally(self, checkpoint: Checkpoint) -> None:
        if self.has_taken_over and (outputs := self._tally(checkpoint)):
            self._commit(outputs, self.published)

    def advance(self, offset: int) -> None:
        """Move past records that have no output."""
        if offset > self.published:
            self._commit([], offset)

    def keep_offset(self) -> None:
        if time.monotonic() - self._committed_at >= RECOMMIT_SECONDS:
            self._commit([], self.published)

    def _stand_for(self, checkpoint: Checkpoint) -> None:
        if self.has_taken_over:
            self._metadata = to_metadata(checkpoint, self.route.journal is not None)

    def _tally(self, checkpoint: Checkpoint) -> list[Output]:
        is_new = checkpoint.next_offset != self._tallied
        self._tallied, self._tallied_at = checkpoint.next_offset, time.monotonic()
        return self._journal_outputs([tally_note(tally_of(checkpoint))] if is_new else [])

    def _due(
        self, results: Iterable[Result], messages: Iterable[Message], source: Source
    ) -> Iterator[_Due]:
        """`messages` hold the originals of the dead letters, in order, among any others."""
        origin, messages = origin_of(source), iter(messages)
        message = next(messages, None)
        for offset, result in results:
            if isinstance(result, Rejected):
                while message is not None and offset_of(message) < offset:
                    message = next(messages, None)
                original = message if message is not None and offset_of(message) == offset else None
                output = dead_letter(self.route.dead_letters, original, result, origin, offset)
            else:
                output = feature_record(self.route.features, self.codec, result, origin, offset)
            yield _Due(offset, result, output)

    def _send(self, dues: Iterable[_Due], after: int) -> None:
        """In as many transactions as the pace asks for. The last moves the group to `after`."""
        runs = self.publisher.pace.split(dues, lambda due: size_of(due.output))
        run = next(runs, [])
        while True:
            following = next(runs, None)
            refused = [(due.offset, due.result) for due in run if isinstance(due.result, Rejected)]
            notes = [refusals_note(refused)] if refused and self.has_taken_over else []
            outputs = [*(due.output for due in run), *self._journal_outputs(notes)]
            self._commit(outputs, after if following is None else following[0].offset)
            self.metrics.published.inc(len(run))
            if following is None:
                return
            run = following

    def _journal_outputs(self, notes: Iterable[Note]) -> list[Output]:
        to, source = self.route.journal, self.route.source
        return [each for note in notes for each in note_outputs(to, source, note)] if to else []

    def _commit(self, outputs: Sequence[Output], offset: int) -> None:
        source = self.route.source
        position = TopicPartition(source.topic, source.partition, offset, self._metadata)
        with self.monitor.calling("kafka"):
            self.publisher.publish(outputs, GroupOffsets([position], self.events.group_metadata()))
        self.published, self._committed_at = offset, time.monotonic()
        self.backlog.moved(published=offset)
