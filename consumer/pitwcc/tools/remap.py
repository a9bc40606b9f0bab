"""`pitwcc redrive --mapping`: maps the records of ingest's dead letters again.

Each output names its original, so the events topic is its own record of what was sent.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from confluent_kafka import Message

from pitwcc.core.times import from_micros
from pitwcc.files.options import Source as MappedSource
from pitwcc.ingest.bookmarks import with_own_group
from pitwcc.ingest.outbound import Outbound
from pitwcc.ingest.topics import find_target
from pitwcc.ingest.translate import Failure, Original, Translator, translators
from pitwcc.kafka import outputs
from pitwcc.kafka.clients import CALL_SECONDS
from pitwcc.kafka.cluster import Cluster, Source, ids_differ
from pitwcc.kafka.outputs import Origin, Output, origin_in, producers_headers, text_headers
from pitwcc.kafka.partition_reader import Reader
from pitwcc.kafka.transactions import Publisher
from pitwcc.settings import Settings
from pitwcc.tools.tail import messages
from pitwcc.wire.codec import open_codec

_MARK = b"ingest"
_PAGE = 500


def remap(
    settings: Settings,
    sources: Sequence[MappedSource],
    reasons: Collection[str],
    offsets: Collection[int],
    dry_run: bool,
) -> Iterator[dict[str, Any]]:
    """A row for each chosen dead letter. One that fails again stays as it is."""
    by_topic = translators(sources, settings)
    cluster = Cluster(with_own_group(settings))
    target, _ = find_target(cluster)
    codec = open_codec(settings, any(each.uses_registry for each in by_topic.values()))
    log = target.log

    def chosen() -> Iterator[tuple[Origin, int, Message]]:
        for letter in messages(settings, settings.dead_letter_topic, until_end=True):
            headers = text_headers(letter)
            graph, _, end = headers.get(outputs.INGEST, "").rpartition(" ")
            origin = origin_in(headers)
            is_ours = graph == f"{log.topic} {log.partition}" and end.isdecimal()
            if (
                is_ours
                and origin
                and origin.source.topic != log.topic
                and (not reasons or headers.get(outputs.REASON) in reasons)
                and (not offsets or origin.offset in offsets)
            ):
                yield origin, int(end), letter

    with ExitStack() as resources:
        # First, so that another redrive is fenced before we look at what it has sent.
        publisher = None
        if not dry_run:
            publisher = resources.enter_context(
                Publisher(settings, log, "redrive", [target.events])
            )
        # A rewind of the group makes a dead letter again, so one record may have several.
        waiting: dict[Origin, int] = {}
        for origin, end, _ in chosen():
            waiting.setdefault(origin, end)
        if not waiting:
            return
        done = _sent_since(cluster, log, waiting)
        remapper = _Remapper(cluster, Outbound(target, codec), resources)
        rows: list[dict[str, Any]] = []
        due: list[Output] = []
        for origin, _, letter in chosen():
            if waiting.pop(origin, None) is None:
                continue
            translator = by_topic.get(origin.source.topic)
            result: list[Output] | str = "already redriven"
            if origin not in done:
                result = (
                    remapper.outputs(translator, origin, letter)
                    if translator
                    else "not in this mapping"
                )
            if not isinstance(result, str):
                due += result
                result = "sent" if publisher else "would be sent"
            where = {"topic": origin.source.topic, "partition": origin.source.partition}
            reason = text_headers(letter).get(outputs.REASON)
            rows.append(where | {"offset": origin.offset, "reason": reason, "result": result})
            is_large = publisher and sum(map(outputs.size_of, due)) >= publisher.pace.bytes
            if len(rows) == _PAGE or is_large or not waiting:
                if publisher and due:
                    publisher.publish(due)
                yield from rows
                rows, due = [], []


class _Remapper:
    def __init__(self, cluster: Cluster, outbound: Outbound, resources: ExitStack) -> None:
        self._cluster, self._outbound, self._resources = cluster, outbound, resources
        self._readers: dict[str, Reader] = {}

    def outputs(
        self, translator: Translator, origin: Origin, letter: Message
    ) -> list[Output] | str:
        """Or why there are none."""
        if (original := self._original(origin, letter)) is None:
            return "the original is deleted"
        records = translator.records(original)
        if not records:
            return "passed over"
        if isinstance(records, Failure):
            return f"fails again: {records}"
        mark = [(outputs.REDRIVE, _MARK)]
        made = self._outbound.events(translator, origin.source, original, records, list(mark))
        return f"fails again: {made}" if isinstance(made, Failure) else made

    def _original(self, origin: Origin, letter: Message) -> Original | None:
        headers, (source, offset) = text_headers(letter), origin
        if outputs.TRUNCATED not in headers:
            millis = headers.get(outputs.TIMESTAMP, "")
            sent_at = (
                from_micros(int(millis) * 1_000)
                if millis.isdecimal() and len(millis) < 15
                else None
            )
            kept = letter.key(), letter.value(), producers_headers(letter)
            return Original(source.partition, offset, *kept, sent_at)
        topic = self._cluster.find(source.topic)
        if topic is None or ids_differ(topic.topic_id, source.topic_id):
            return None
        if source.topic not in self._readers:
            reader = Reader(self._cluster.settings, source.topic)
            self._readers[source.topic] = self._resources.enter_context(reader)
        start = max(offset, self._cluster.start(source.topic, source.partition))
        found = next(self._readers[source.topic].read(source.partition, start, offset + 1), None)
        return None if found is None else Original.of(found)


def _sent_since(cluster: Cluster, log: Source, waiting: Mapping[Origin, int]) -> set[Origin | None]:
    """Marked or not: after a rewind, ingest itself may have taken the record."""
    start = max(min(waiting.values()), cluster.start(log.topic, log.partition))
    end = cluster.final_end(log.topic, log.partition, CALL_SECONDS)
    with Reader(cluster.settings, log.topic) as events:
        origins = (origin_in(text_headers(each)) for each in events.read(log.partition, start, end))
        return {each for each in origins if each in waiting}
