"""Reads the output topics, as `tail` and scorers do."""

import time
from base64 import b64encode
from collections.abc import Iterator
from typing import Any

from confluent_kafka import Message

from pitwcc.core.records import Features
from pitwcc.errors import BadRecord, PitwccError, UsageError
from pitwcc.kafka import outputs
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.outputs import text_headers
from pitwcc.kafka.partition_reader import Reader, headers_of, offset_of, partition_of
from pitwcc.settings import Settings
from pitwcc.wire.codec import open_codec

# A transaction becomes visible a moment after its commit has returned.
SETTLE_SECONDS = 2
_COMMIT_SECONDS = 1


def messages(
    settings: Settings, topic: str, until_end: bool, group: str | None = None
) -> Iterator[Message]:
    """Committed records from the start, or from where `group` last asked for the next one.

    With PITWCC_PARTITION set, only that graph's.
    """
    if group == settings.group_id:
        raise UsageError(f"The group {group} is the consumer's own. Choose another name.")
    cluster = Cluster(settings)
    partitions = range(cluster.topic(topic).partitions)
    with Reader(settings, topic, group) as reader:
        starts = {each: cluster.start(topic, each) for each in partitions}
        for each in partitions if group else ():
            if committed := reader.committed(each):
                starts[each] = max(starts[each], committed[0])
        reader.assign(starts)
        ends = None
        if until_end:
            ends = {
                each: cluster.settled_end(topic, each, SETTLE_SECONDS)[0] for each in partitions
            }
        for message in _committing(reader, ends) if group else _reading(reader, ends):
            if message is not None and _is_of_this_graph(message, settings):
                yield message


def _reading(reader: Reader, ends: dict[int, int] | None) -> Iterator[Message | None]:
    """None comes between polls, so that the caller gets a turn when nothing arrives."""
    if ends is not None:
        yield from reader.read_until(ends)
        return
    while True:
        yield from reader.poll(1_000)
        yield None


def _committing(reader: Reader, ends: dict[int, int] | None) -> Iterator[Message | None]:
    """A record counts as handled once its caller comes back for the next."""
    handled: dict[int, int] = {}
    committed_at = time.monotonic()
    try:
        for message in _reading(reader, ends):
            yield message
            if message is not None:
                handled[partition_of(message)] = offset_of(message) + 1
            if handled and time.monotonic() - committed_at > _COMMIT_SECONDS:
                reader.commit(handled)
                handled, committed_at = {}, time.monotonic()
    finally:
        if handled:
            reader.commit(handled)


def _is_of_this_graph(message: Message, settings: Settings) -> bool:
    if settings.partition is None:
        return True
    headers = text_headers(message)
    if outputs.INGEST in headers and headers.get(outputs.TOPIC) != settings.events_topic:
        return headers[outputs.INGEST].startswith(f"{settings.events_topic} {settings.partition} ")
    return headers.get(outputs.PARTITION) == str(settings.partition)


def features(
    settings: Settings, until_end: bool, group: str | None = None, skip_replays: bool = False
) -> Iterator[Features]:
    codec = open_codec(settings)
    codec.check()
    for message in messages(settings, settings.features_topic, until_end, group):
        headers = headers_of(message)
        if skip_replays and any(name == outputs.REPLAY for name, _ in headers):
            continue
        try:
            decoded = codec.decode_features(message.value(), headers)
        except BadRecord as fault:
            raise PitwccError(
                f"Offset {message.offset()} of {settings.features_topic} cannot be read: {fault}."
            ) from None
        yield decoded


def dead_letters(settings: Settings, until_end: bool) -> Iterator[dict[str, Any]]:
    for message in messages(settings, settings.dead_letter_topic, until_end):
        headers, key, value = text_headers(message), message.key(), message.value()
        yield {
            "offset": _number(headers.get(outputs.OFFSET, "")),
            "reason": headers.get(outputs.REASON),
            "detail": headers.get(outputs.DETAIL),
            "topic": headers.get(outputs.TOPIC),
            "partition": _number(headers.get(outputs.PARTITION, "")),
            "key": None if key is None else key.decode(errors="backslashreplace"),
            "value_base64": None if value is None else b64encode(value).decode(),
            "truncated": outputs.TRUNCATED in headers,
        } | ({"field": headers.get(outputs.FIELD)} if outputs.INGEST in headers else {})


def _number(text: str) -> int | None:
    return int(text) if text.isdecimal() else None
