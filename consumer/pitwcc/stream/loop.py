"""The consumer's loop: poll, decode, plan, write, publish.

While Neo4j writes one batch, the batch before it is published and the batch after it is planned.
Nothing here recovers from anything: any failure ends the loop and takes every plan with it.
"""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import structlog
from confluent_kafka import Message

from pitwcc.core.outcomes import Applied, Rejected
from pitwcc.graph.writer import GraphWriter, Plan
from pitwcc.stream.judging import Judge
from pitwcc.stream.outbox import Outbox
from pitwcc.stream.reader import offset_of

log = structlog.get_logger()

CHECK_SECONDS = 2
PROGRESS_SECONDS = 10
# On a slow disk batches shrink towards this, so that a busy Neo4j is not taken for a silent one.
WRITE_SECONDS = 1.5
FEWEST_RECORDS = 20
# The work for a record grows with its bytes, so this bounds the time between two heartbeats.
BATCH_BYTES = 2**21


class _Batch(NamedTuple):
    messages: list[Message]
    plan: Plan
    refusals: list[tuple[int, Rejected]]
    written: "Future[None]"


class Loop:
    """Takes the graph from its checkpoint to just before the offset `until`."""

    def __init__(
        self,
        writer: GraphWriter,
        outbox: Outbox,
        judge: Judge,
        *,
        check_topics: Callable[[], None],
        batch_size: int,
        until: float,
    ) -> None:
        self.writer, self.outbox, self.judge = writer, outbox, judge
        self.monitor, self.metrics = outbox.monitor, outbox.metrics
        self.batch_size = self._records_in_time = batch_size
        self._check_topics = check_topics
        self._until = until
        self._partition = outbox.route.source.partition
        self._polled: deque[Message] = deque()
        self._writing: _Batch | None = None
        self._checked_at = self._reported_at = time.monotonic()

    def run(self) -> None:
        """Returns there, or when asked to stop."""
        self.outbox.events.assign({self._partition: self.writer.checkpoint.next_offset})
        with ThreadPoolExecutor(1, "neo4j-writer") as background:
            while not self.monitor.stopping and self._position < self._until:
                self._step(background)
            self._drain()
            self._pass_markers()

    def _step(self, background: ThreadPoolExecutor) -> None:
        self.monitor.beat()
        if self.writer.cache_is_full:
            self._drain()
            self.writer.drop_cache()
        messages = self._take(min(self.batch_size, self._records_in_time))
        if time.monotonic() - self._checked_at > CHECK_SECONDS:
            self._check(idle=not messages and self._writing is None)
        if not messages:
            self._drain()
            return
        with self.metrics.timing("decode"):
            arrivals = [self.judge.read(message) for message in messages]
        with self.metrics.timing("plan"):
            plan = self.writer.plan(arrivals, [offset_of(message) for message in messages])
        refusals = self.judge.new_refusals(messages, plan.outcomes)
        previous = self._writing
        if previous is not None:
            previous.written.result()
        self._writing = _Batch(messages, plan, refusals, background.submit(self._write, plan))
        if previous is not None:
            self._publish(previous)

    def _take(self, most: int) -> list[Message]:
        polled = self._polled
        if not polled:
            polled += self.outbox.events.poll(most, wait=self._writing is None)
        taken: list[Message] = []
        size = 0
        while polled and len(taken) < most and size < BATCH_BYTES:
            if offset_of(polled[0]) >= self._until:
                break
            size += len(polled[0])
            taken.append(polled.popleft())
        return taken

    def _write(self, plan: Plan) -> None:
        began = time.monotonic()
        with self.metrics.timing("write"):
            self.writer.commit(plan)
        self.outbox.backlog.moved(applied=plan.checkpoint.next_offset)
        rate = len(plan.outcomes) / max(time.monotonic() - began, 0.001)
        self._records_in_time = max(FEWEST_RECORDS, int(rate * WRITE_SECONDS))

    def _publish(self, batch: _Batch) -> None:
        with self.metrics.timing("publish"):
            self.outbox.publish(batch.messages, batch.plan)
        self._report(batch)

    def _drain(self) -> None:
        batch, self._writing = self._writing, None
        if batch is not None:
            batch.written.result()
            self._publish(batch)

    def _check(self, idle: bool) -> None:
        """Neither a changed topic nor a newer writer announces itself."""
        self._check_topics()
        if idle:
            self.writer.confirm()
            self._pass_markers()
            self.outbox.keep_offset()
        self._checked_at = time.monotonic()

    def _pass_markers(self) -> None:
        """A transactional producer's markers take up offsets, which would look like lag or loss."""
        position = int(min(self._position, self._until))
        if self.writer.skip_to(position):
            self.outbox.backlog.moved(applied=position)
            self.outbox.advance(position)

    def _report(self, batch: _Batch) -> None:
        plan = batch.plan
        self.metrics.count(plan)
        for offset, rejected in batch.refusals:
            log.warning("refused", offset=offset, reason=rejected.reason, detail=rejected.detail)
        for outcome in plan.outcomes:
            if isinstance(outcome, Applied) and outcome.giant:
                log.warning("giant component", detail=outcome.giant)
        if time.monotonic() - self._reported_at > PROGRESS_SECONDS:
            self._reported_at = time.monotonic()
            log.info(
                "progress",
                sequence=plan.checkpoint.sequence,
                offset=plan.checkpoint.next_offset,
                lag=self.outbox.backlog.lag,
            )

    @property
    def _position(self) -> int:
        if self._polled:
            return offset_of(self._polled[0])
        return self.outbox.events.positions[self._partition]
