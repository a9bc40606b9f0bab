"""The consumer's loop: poll, judge, plan, write, publish.

While Neo4j writes one batch, the batch before it is published and the batch after it is planned.
Nothing here recovers from anything: any failure ends the loop and takes every plan with it.
"""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

import structlog
from confluent_kafka import Message

from pitwcc.consumer.idle_watch import IdleWatch
from pitwcc.consumer.judge import Judge, Refusals
from pitwcc.consumer.publish import Outbox
from pitwcc.core.outcomes import Applied
from pitwcc.graph.pipeline import Pipeline, Planned
from pitwcc.graph.writer import GraphWriter, Plan
from pitwcc.kafka.partition_reader import offset_of

log = structlog.get_logger()

CHECK_SECONDS = 2
PROGRESS_SECONDS = 10
# On a slow disk batches shrink towards this, so that a busy Neo4j is not taken for a silent one.
WRITE_SECONDS = 1.5
FEWEST_RECORDS = 20
FIRST_RECORDS = 100  # until a write has shown the pace
# The work for a record grows with its bytes, so this bounds the time between two heartbeats.
BATCH_BYTES = 2**21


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
        idle_watch: IdleWatch | None,
    ) -> None:
        self.writer, self.outbox, self.judge = writer, outbox, judge
        self.monitor, self.metrics = outbox.monitor, outbox.metrics
        self.batch_size, self._records_in_time = batch_size, FIRST_RECORDS
        self._check_topics = check_topics
        self._until = until
        self._idle_watch = idle_watch
        self._partition = outbox.route.source.partition
        self._polled: deque[Message] = deque()
        self._pipeline = Pipeline(writer, self._write)
        self._checked_at = self._reported_at = time.monotonic()

    def run(self) -> None:
        """Returns there, or when asked to stop."""
        self.outbox.events.assign({self._partition: self.writer.checkpoint.next_offset})
        with self._pipeline:
            while not self.monitor.stopping and self._position < self._until:
                self._step()
        self._pass_markers()

    def _step(self) -> None:
        self.monitor.beat()
        messages = self._take(min(self.batch_size, self._records_in_time))
        if time.monotonic() - self._checked_at > CHECK_SECONDS:
            self._check(idle=not messages and self._pipeline.is_idle)
        if messages:
            self._pipeline.add(partial(self._plan, messages))
        else:
            self._pipeline.drain()

    def _take(self, most: int) -> list[Message]:
        polled = self._polled
        if not polled:
            polled += self.outbox.events.poll(most, wait=self._pipeline.is_idle)
        taken: list[Message] = []
        size = 0
        while polled and len(taken) < most and size < BATCH_BYTES:
            if offset_of(polled[0]) >= self._until:
                break
            size += len(polled[0])
            taken.append(polled.popleft())
        return taken

    def _plan(self, messages: list[Message]) -> Planned:
        with self.metrics.timing("decode"):
            arrivals = [self.judge.read(message) for message in messages]
        if self._idle_watch:
            self._idle_watch.see(arrivals)
        with self.metrics.timing("plan"):
            plan = self.writer.plan(arrivals, [offset_of(message) for message in messages])
        refusals = self.judge.new_refusals(messages, plan.outcomes)
        return Planned(plan, partial(self._publish, messages, plan, refusals))

    def _write(self, plan: Plan) -> None:
        began = time.monotonic()
        with self.metrics.timing("write"):
            self.writer.commit(plan)
        self.outbox.backlog.moved(applied=plan.checkpoint.next_offset)
        rate = len(plan.outcomes) / max(time.monotonic() - began, 0.001)
        self._records_in_time = max(FEWEST_RECORDS, int(rate * WRITE_SECONDS))

    def _publish(self, messages: list[Message], plan: Plan, refusals: Refusals) -> None:
        with self.metrics.timing("publish"):
            self.outbox.publish(messages, plan)
        self._report(plan, refusals)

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

    def _report(self, plan: Plan, refusals: Refusals) -> None:
        self.metrics.count(plan)
        for offset, rejected in refusals:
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
