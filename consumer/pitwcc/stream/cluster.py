"""Questions about topics and their offsets."""

import time
from concurrent.futures import Future, wait
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from confluent_kafka import (
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec, ResourceType

from pitwcc.core.times import to_micros
from pitwcc.errors import Outage, PitwccError, UsageError
from pitwcc.settings import Settings
from pitwcc.stream.clients import CALL_SECONDS, group_offset, kafka_errors, make_client, translate

_GIVE_UP_WHEN_ALL_DOWN_SECONDS = 1.5


class MissingTopic(PitwccError):
    pass


class Topic(NamedTuple):
    name: str
    topic_id: str
    partitions: int


class Extent(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Source:
    """The one partition that a graph is built from."""

    topic: str
    topic_id: str
    partition: int


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._heard: list[KafkaError] = []
        self.admin = make_client(AdminClient, settings, {}, {"error_cb": self._heard.append})

    def topic(self, name: str) -> Topic:
        futures = self.admin.describe_topics(TopicCollection([name]), request_timeout=CALL_SECONDS)
        with kafka_errors(f"looking up the topic {name}"):
            try:
                found = self.answer(futures[name])
            except KafkaException as error:
                if error.args[0].code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                    raise
                raise MissingTopic(
                    f"The topic {name} does not exist. Check the name, or run `pitwcc init`."
                ) from None
        return Topic(name, str(found.topic_id), len(found.partitions))

    def source(self) -> Source:
        topic, partition = self.topic(self.settings.events_topic), self.settings.partition
        if partition is None and topic.partitions > 1:
            raise UsageError(
                f"The topic {topic.name} has {topic.partitions} partitions, and one partition is "
                "one graph. Name this graph's with PITWCC_PARTITION."
            )
        if (partition or 0) >= topic.partitions:
            raise UsageError(
                f"The topic {topic.name} has no partition {partition}. "
                f"Set PITWCC_PARTITION to at most {topic.partitions - 1}."
            )
        return Source(topic.name, topic.topic_id, partition or 0)

    def max_record_bytes(self, topic: str) -> int:
        (future,) = self.admin.describe_configs(
            [ConfigResource(ResourceType.TOPIC, topic)], request_timeout=CALL_SECONDS
        ).values()
        with kafka_errors(f"reading the configuration of {topic}"):
            return int(self.answer(future)["max.message.bytes"].value)

    def start(self, topic: str, partition: int) -> int:
        return self._offset(topic, partition, OffsetSpec.earliest())

    def end(self, topic: str, partition: int) -> int:
        """The last stable offset: as far as a `read_committed` reader can get."""
        return self._offset(topic, partition, OffsetSpec.latest())

    def extent(self, source: Source) -> Extent:
        where = source.topic, source.partition
        return Extent(self.start(*where), self.end(*where))

    def settled_end(self, topic: str, partition: int, patience: float) -> tuple[int, bool]:
        """The end once today's open transactions have closed, and whether they did in time."""
        written = self._offset(
            topic, partition, OffsetSpec.latest(), IsolationLevel.READ_UNCOMMITTED
        )
        deadline = time.monotonic() + patience
        while (end := self.end(topic, partition)) < written and time.monotonic() < deadline:
            time.sleep(0.02)
        return end, end >= written

    def first_offset_from(self, source: Source, instant: datetime) -> int:
        """Of the first record that Kafka timed at or after `instant`, else the end."""
        millis = max(0, -(-to_micros(instant) // 1_000))
        found = self._offset(source.topic, source.partition, OffsetSpec.for_timestamp(millis))
        return found if found >= 0 else self.end(source.topic, source.partition)

    def last_group_offset(self, source: Source) -> tuple[int, str] | None:
        """With its metadata. Unlike a reader, this does not wait for an open transaction."""
        wanted = [TopicPartition(source.topic, source.partition)]
        (future,) = self.admin.list_consumer_group_offsets(
            [ConsumerGroupTopicPartitions(self.settings.group_id, wanted)],
            require_stable=False,
            request_timeout=CALL_SECONDS,
        ).values()
        with kafka_errors("reading the group's offset"):
            return group_offset(*self.answer(future).topic_partitions)

    def _offset(
        self,
        topic: str,
        partition: int,
        which: OffsetSpec,
        isolation: IsolationLevel = IsolationLevel.READ_COMMITTED,
    ) -> int:
        (future,) = self.admin.list_offsets(
            {TopicPartition(topic, partition): which},
            isolation_level=isolation,
            request_timeout=CALL_SECONDS,
        ).values()
        with kafka_errors(f"reading the offsets of {topic}"):
            return int(self.answer(future).offset)

    def answer(self, future: "Future[Any]") -> Any:
        """Left alone, a request reports a wrong password or address only as a time-out."""
        began = time.monotonic()
        self._heard.clear()
        while not wait([future], timeout=0.05).done:
            self.admin.poll(0)
            waited = time.monotonic() - began
            all_down = any(each.code() == KafkaError._ALL_BROKERS_DOWN for each in self._heard)
            if waited > (_GIVE_UP_WHEN_ALL_DOWN_SECONDS if all_down else CALL_SECONDS - 1):
                raise self._no_answer()
        return future.result()

    def _no_answer(self) -> PitwccError:
        causes = [each for each in self._heard if each.code() != KafkaError._ALL_BROKERS_DOWN]
        if causes and isinstance(refusal := translate(causes[-1], "the login"), UsageError):
            return refusal
        cause = causes[-1].str() if causes else "timed out"
        return Outage(
            "kafka",
            f"Kafka at {self.settings.bootstrap_servers} does not answer ({cause}). "
            "Check that it is up, PITWCC_BOOTSTRAP_SERVERS and the TLS and SASL properties.",
        )
