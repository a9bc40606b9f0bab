"""Writes to Kafka: records and the group's offset, all or nothing."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

from confluent_kafka import KafkaException, Producer, TopicPartition

from pitwcc.settings import Settings
from pitwcc.stream.clients import CALL_SECONDS, kafka_errors, learn_leaders, make_client
from pitwcc.stream.cluster import Source
from pitwcc.stream.outputs import Destination, Output

_LARGEST_BATCH_BYTES = 1_000_000
# Back-to-back transactions are told to retry, which at the default costs each of them 100 ms.
_TUNING = {"retry.backoff.ms": 1}


class GroupOffset(NamedTuple):
    position: TopicPartition
    group: Any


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
        self, settings: Settings, source: Source, role: str, destinations: Sequence[Destination]
    ) -> None:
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

    def publish(self, outputs: Iterable[Output], offset: GroupOffset | None = None) -> None:
        """After a failure the outcome is unknown: discard this and ask what was committed."""
        with kafka_errors("publishing"):
            self._producer.begin_transaction()
            self._open = True
            for output in outputs:
                enqueue(self._producer, output)
            if offset is not None:
                self._producer.send_offsets_to_transaction(
                    [offset.position], offset.group, CALL_SECONDS
                )
            self._producer.commit_transaction(CALL_SECONDS)
            self._open = False
