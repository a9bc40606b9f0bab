"""The consumer's loop: poll, decode, plan, write, publish.

While Neo4j writes one batch, the batch before it is published and the batch after it is planned.
Nothing here recovers from anything: any failure ends the loop and takes every plan with it.
"""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf
from typing import NamedTuple

import structlog
from confluent_kafka import Message

from pitwcc.core.forest import Arrival
from pitwcc.core.outcomes import Applied, Rejected
from pitwcc.errors import BadRecord, Outage
from pitwcc.graph.writer import GraphWriter, Plan
from pitwcc.stream.cluster import Cluster
from pitwcc.stream.outbox import Outbox
from pitwcc.stream.reader import headers_of, offset_of, sent_at

log = structlog.get_logger()

CHECK_SECONDS = 2
PROGRESS_SECONDS = 10
# On a slow disk batches shrink towards this, so that a busy Neo4j is not taken for a silent one.
WRITE_SECONDS = 1.5
FEWEST_RECORDS = 20


class _Batch(NamedTuple):
    messages: list[Message]
    plan: Plan
    written: "Future[None]"


class Loop:
    def __init__(
        self, cluster: Cluster, writer: GraphWriter, outbox: Outbox, batch_size: int
    ) -> None:
        self.cluster, self.writer, self.outbox = cluster, writer, outbox
        self.events, self.codec = outbox.events, outbox.codec
        self.monitor, self.metrics = outbox.monitor, outbox.metrics
        self.batch_size = self._records_in_time = batch_size
        self._writing: _Batch | None = None
        self._checked_at = self._reported_at = time.monotonic()
        self._end = 0

    def run(self, until_end: bool) -> None:
        """Returns when asked to stop or, with `until_end`, past the end that the topic has now."""
        self._check(idle=False)
        until = self._end if until_end else inf
        with ThreadPoolExecutor(1, "neo4j-writer") as background:
            while not self.monitor.stopping and self._position < until:
                self._step(background)
            self._drain()
            self._pass_markers()

    def _step(self, background: ThreadPoolExecutor) -> None:
        self.monitor.beat()
        if self.writer.cache_is_full:
            self._drain()
            self.writer.drop_cache()
        messages = self.events.poll(
            min(self.batch_size, self._records_in_time), wait=self._writing is None
        )
        if time.monotonic() - self._checked_at > CHECK_SECONDS:
            self._check(idle=not messages and self._writing is None)
        if not messages:
            self._drain()
            return
        with self.metrics.timing("decode"):
            arrivals = [self._decode(message) for message in messages]
        with self.metrics.timing("plan"):
            plan = self.writer.plan(arrivals, [offset_of(message) for message in messages])
        previous = self._writing
        if previous is not None:
            previous.written.result()
        self._writing = _Batch(messages, plan, background.submit(self._write, plan))
        if previous is not None:
            self._publish(previous)

    def _decode(self, message: Message) -> Arrival:
        try:
            return self.codec.decode_record(message.value(), headers_of(message)), sent_at(message)
        except BadRecord as fault:
            return fault, None

    def _write(self, plan: Plan) -> None:
        began = time.monotonic()
        with self.metrics.timing("write"):
            self.writer.commit(plan)
        rate = len(plan.outcomes) / max(time.monotonic() - began, 0.001)
        self._records_in_time = max(FEWEST_RECORDS, int(rate * WRITE_SECONDS))

    def _publish(self, batch: _Batch) -> None:
        with self.metrics.timing("publish"):
            self.outbox.publish(batch.messages, batch.plan.outcomes)
        self._report(batch)

    def _drain(self) -> None:
        batch, self._writing = self._writing, None
        if batch is not None:
            batch.written.result()
            self._publish(batch)

    def _check(self, idle: bool) -> None:
        """Neither a re-created topic nor a newer writer announces itself."""
        source = self.outbox.route.source
        with self.monitor.calling("kafka"):
            if self.cluster.topic(source.topic).topic_id != source.topic_id:
                raise Outage("kafka", f"The topic {source.topic} was re-created.")
            self._end = self.cluster.end(source.topic, source.partition)
        if idle:
            self.writer.confirm()
            self._pass_markers()
            self.outbox.keep_offset()
            self.metrics.lag.set(max(0, self._end - self._position))
        self._checked_at = time.monotonic()

    def _pass_markers(self) -> None:
        """A transactional producer's markers take up offsets, which would look like lag or loss."""
        if self.writer.skip_to(self._position):
            self.outbox.advance(self._position)

    def _report(self, batch: _Batch) -> None:
        checkpoint = batch.plan.checkpoint
        lag = max(0, self._end - checkpoint.next_offset)
        self.metrics.count(batch.plan)
        self.metrics.lag.set(lag)
        for message, outcome in zip(batch.messages, batch.plan.outcomes, strict=True):
            if isinstance(outcome, Rejected):
                log.warning(
                    "refused", offset=message.offset(), reason=outcome.reason, detail=outcome.detail
                )
            elif isinstance(outcome, Applied) and outcome.giant:
                log.warning("giant component", detail=outcome.giant)
        if time.monotonic() - self._reported_at > PROGRESS_SECONDS:
            self._reported_at = time.monotonic()
            log.info(
                "progress", sequence=checkpoint.sequence, offset=checkpoint.next_offset, lag=lag
            )

    @property
    def _position(self) -> int:
        return self.events.positions[self.outbox.route.source.partition]
