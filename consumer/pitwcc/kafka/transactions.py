"""Writes to Kafka: records and the group's offset, all or nothing."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self, TypeVar

from confluent_kafka import KafkaException, Producer, TopicPartition

from pitwcc.errors import Outage
from pitwcc.kafka.clients import CALL_SECONDS, kafka_errors, learn_leaders, make_client
from pitwcc.kafka.cluster import Source
from pitwcc.kafka.outputs import Destination, Output, size_of
from pitwcc.settings import Settings

Item = TypeVar("Item")

# A group that only assigns loses its offsets after a week without a commit, running or not.
RECOMMIT_SECONDS = 3_600
_LARGEST_BATCH_BYTES = 1_000_000
# Back-to-back transactions are told to retry, which at the default costs each of them 100 ms.
_TUNING = {"retry.backoff.ms": 1}


class GroupOffsets(NamedTuple):
    positions: list[TopicPartition]
    group: Any


class Pace:
    """How many bytes one transaction takes, so that a slow link still gets through them.

    It outlives publishers: after a failure, the next one must not try the same again.
    """

    FEWEST_BYTES = 2**14
    FIRST_BYTES = 2**20
    MOST_BYTES = 2**22
    # Kafka's own transaction.timeout.ms is a minute unless it is raised, to this at most.
    LONGEST_SECONDS = 900

    def __init__(self) -> None:
        self.bytes = self.FIRST_BYTES
        self.seconds = CALL_SECONDS

    def split(self, items: Iterable[Item], size: Callable[[Item], int]) -> Iterator[list[Item]]:
        """Runs that fit `bytes` as it is by then. An item that is larger goes alone."""
        run: list[Item] = []
        total = 0
        for item in items:
            more = size(item)
            if run and total + more > self.bytes:
                yield run
                run, total = [], 0
            run.append(item)
            total += more
        if run:
            yield run

    def succeeded(self, size: int, seconds: float) -> None:
        if seconds > CALL_SECONDS / 2:
            self._shrink(size)
        elif seconds < CALL_SECONDS / 5 and size > self.bytes // 2:
            self.bytes, self.seconds = min(2 * self.bytes, self.MOST_BYTES), CALL_SECONDS

    def failed(self, size: int) -> None:
        if size > self.bytes:  # one record, which cannot be split
            self.seconds = min(2 * self.seconds, self.LONGEST_SECONDS)
        self._shrink(size)

    def _shrink(self, size: int) -> None:
        if size > self.FEWEST_BYTES:
            self.bytes = max(self.FEWEST_BYTES, min(self.bytes, size) // 4)


def make_producer(
    settings: Settings,
    destinations: Sequence[Destination],
    own_tuning: Mapping[str, Any],
    required: Mapping[str, Any],
) -> Producer:
    sizes = [destination.max_bytes for destination in destinations]
    tuning = {
        **own_tuning,
        "queue.buffering.max.kbytes": 65_536 + max(sizes) // 1_024,
        "message.max.bytes": min(max(*sizes, 1_000), 1_000_000_000),
        # A topic's limit applies to a whole batch.
        "batch.size": min(*sizes, _LARGEST_BATCH_BYTES),
    }
    producer = make_client(Producer, settings, tuning, {"enable.idempotence": True, **required})
    for destination in destinations:
        with kafka_errors(f"opening {destination.topic}"):
            learn_leaders(producer, destination.topic)
    return producer


def enqueue(producer: Producer, output: Output) -> None:
    destination, key, value, headers = output
    while True:
        try:
            return producer.produce(
                destination.topic,
                value,
                key,
                destination.partition,
                headers=headers,  # type: ignore[arg-type]
            )
        except BufferError:  # the queue drains, or its records time out and fail the producer
            producer.poll(0.05)


class Publisher:
    """Starting one fences its predecessor in the same `role`, and settles what that left open."""

    def __init__(
        self,
        settings: Settings,
        source: Source,
        role: str,
        destinations: Sequence[Destination],
        pace: Pace | None = None,
    ) -> None:
        self.pace = pace or Pace()
        # Named by what it reads and writes, so a rival is fenced even if its group differs.
        name = f"pitwcc.{role}.{source.topic}.{source.partition}.{destinations[0].topic}"
        self._producer = make_producer(settings, destinations, _TUNING, {"transactional.id": name})
        self._open = False
        with kafka_errors("starting transactions"):
            self._producer.init_transactions(CALL_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._open:
            # A courtesy to readers, who wait behind an open transaction. A successor would do it.
            with suppress(KafkaException):
                self._producer.abort_transaction(1)
        del self._producer

    def publish(self, outputs: Sequence[Output], offsets: GroupOffsets | None = None) -> None:
        """After a failure the outcome is unknown: discard this and ask what was committed."""
        began, size = time.monotonic(), sum(map(size_of, outputs))
        try:
            with kafka_errors("publishing"):
                self._transact(outputs, offsets, self.pace.seconds)
        except Outage:
            self.pace.failed(size)
            raise
        self.pace.succeeded(size, time.monotonic() - began)

    def _transact(
        self, outputs: Sequence[Output], offsets: GroupOffsets | None, seconds: float
    ) -> None:
        self._producer.begin_transaction()
        self._open = True
        for output in outputs:
            enqueue(self._producer, output)
        if offsets is not None:
            self._producer.send_offsets_to_transaction(offsets.positions, offsets.group, seconds)
        self._producer.commit_transaction(seconds)
        self._open = False
