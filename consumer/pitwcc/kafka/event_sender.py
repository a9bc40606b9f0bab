"""Sends events and flags to the graph's partition, in order."""

from datetime import UTC, datetime
from types import TracebackType
from typing import Self

from confluent_kafka import KafkaError, Message

from pitwcc.core.records import Record
from pitwcc.errors import PitwccError
from pitwcc.kafka.clients import kafka_errors
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.outputs import Output, destination, event_output
from pitwcc.kafka.transactions import enqueue, make_producer
from pitwcc.settings import Settings
from pitwcc.wire.codec import open_codec

_DELIVERY_MILLIS = 60_000


class Sender:
    def __init__(self, settings: Settings) -> None:
        self._limits = settings.limits()
        self._codec = open_codec(settings)
        self._codec.check()
        cluster = Cluster(settings)
        source = cluster.source()
        self._to = destination(cluster, source.topic, source.partition)
        failures: list[KafkaError] = []
        self._failures = failures

        def note_failure(error: KafkaError, _: Message) -> None:
            failures.append(error)

        self._producer = make_producer(
            settings,
            [self._to],
            {"message.timeout.ms": _DELIVERY_MILLIS},
            {"on_delivery": note_failure, "delivery.report.only.error": True},
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if not isinstance(error, KeyboardInterrupt):
            self.flush()

    def prepare(self, record: Record) -> Output:
        """Raises `BadRecord` for what the consumer or the topic would refuse on sight."""
        self._limits.check(record, datetime.now(UTC))
        return event_output(self._to, self._codec, record)

    def send(self, record: Record) -> None:
        output = self.prepare(record)
        self._producer.poll(0)
        self._raise_failures()
        with kafka_errors("sending"):
            enqueue(self._producer, output)

    def flush(self) -> None:
        with kafka_errors("sending"):
            while self._producer.flush(0.2):  # in short waits, so that Ctrl-C is heard
                pass
        self._raise_failures()

    def _raise_failures(self) -> None:
        if self._failures:
            count, cause = len(self._failures), self._failures[0].str()
            self._failures.clear()
            raise PitwccError(
                f"Kafka did not confirm {count} records ({cause}). Send them again when it is "
                "back: the consumer ignores repeats."
            )
