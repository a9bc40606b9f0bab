"""Sends dead letters to the events topic again.

Each copy carries the offset of its original, so the events topic is its own record of what was
redriven, written in the same transaction.
"""

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from typing import Any

from confluent_kafka import Message

from pitwcc.kafka.clients import CALL_SECONDS
from pitwcc.kafka.cluster import Cluster, Source
from pitwcc.kafka.outputs import (
    REASON,
    REDRIVE,
    TRUNCATED,
    Destination,
    Output,
    destination,
    producers_headers,
    size_of,
    source_offset,
    text_headers,
)
from pitwcc.kafka.partition_reader import Reader, headers_of
from pitwcc.kafka.transactions import Publisher
from pitwcc.settings import Settings
from pitwcc.tools.tail import messages


def redrive(
    settings: Settings, reasons: Collection[str], offsets: Collection[int], dry_run: bool
) -> Iterator[dict[str, Any]]:
    """A row for each chosen dead letter. With no reasons and no offsets, all are chosen."""
    cluster = Cluster(settings)
    source = cluster.source()
    to = destination(cluster, source.topic, source.partition)
    with ExitStack() as resources:
        # First, so that another redrive is fenced before we look at what it has sent.
        publisher = None
        if not dry_run:
            publisher = resources.enter_context(Publisher(settings, source, "redrive", [to]))
        events = resources.enter_context(Reader(settings, source.topic))
        start = cluster.start(source.topic, source.partition)
        # A rewind of the group publishes a dead letter again, so one offset may have several.
        waiting = {offset for offset, _ in _chosen(settings, source, reasons, offsets)}
        if not waiting:
            return
        done = _redriven(cluster, events, source, max(start, min(waiting)))

        for offset, letter in _chosen(settings, source, reasons, offsets):
            if offset not in waiting:
                continue
            waiting.remove(offset)
            headers = text_headers(letter)
            original: Message | None = letter
            if TRUNCATED in headers:
                original = next(events.read(source.partition, max(start, offset), offset + 1), None)
            copy = None if original is None else _copy(to, original, original is letter, offset)
            if offset in done:
                result = "already redriven"
            elif copy is None:
                result = "cut short, and the original is deleted"
            elif size_of(copy) > to.max_bytes:  # it may have come compressed
                result = f"too large: raise max.message.bytes of {to.topic} to {size_of(copy)}"
            elif publisher is None:
                result = "would be sent"
            else:
                publisher.publish([copy])
                result = "sent"
            yield {"offset": offset, "reason": headers.get(REASON), "result": result}


def _chosen(
    settings: Settings, source: Source, reasons: Collection[str], offsets: Collection[int]
) -> Iterator[tuple[int, Message]]:
    for letter in messages(settings, settings.dead_letter_topic, until_end=True):
        headers = text_headers(letter)
        offset = source_offset(headers, source)
        if (
            offset is not None
            and (not reasons or headers.get(REASON) in reasons)
            and (not offsets or offset in offsets)
        ):
            yield offset, letter


def _redriven(cluster: Cluster, events: Reader, source: Source, start: int) -> set[int]:
    end = cluster.final_end(source.topic, source.partition, CALL_SECONDS)
    marks = (
        text_headers(each).get(REDRIVE, "") for each in events.read(source.partition, start, end)
    )
    return {int(mark) for mark in marks if mark.isdecimal()}


def _copy(to: Destination, message: Message, is_dead_letter: bool, offset: int) -> Output:
    headers = producers_headers(message) if is_dead_letter else headers_of(message)
    kept = [header for header in headers if header[0] != REDRIVE]
    return Output(to, message.key(), message.value(), [*kept, (REDRIVE, b"%d" % offset)])
