"""`pitwcc ingest --dry-run`: what the first records would give."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from confluent_kafka import Message

from pitwcc.files.options import Source
from pitwcc.ingest.bookmarks import FirstStart, first_offset, last_committed, with_own_group
from pitwcc.ingest.feed import Feed, Translated
from pitwcc.ingest.merge import Progress
from pitwcc.ingest.topics import find_sources
from pitwcc.ingest.translate import Original, Translator, translators
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.topics_reader import TopicsReader
from pitwcc.mapping.faults import note
from pitwcc.settings import Settings

SHOWN = 10
MOST_READ = 10_000


class Trial(NamedTuple):
    topic: str
    partition: int
    offset: int
    result: Translated


def dry_run(
    settings: Settings, sources: Sequence[Source], first_start: FirstStart
) -> Iterator[Trial]:
    """Topic by topic, so that each is seen. It needs none of pitwcc's own topics."""
    cluster = Cluster(with_own_group(settings))
    for topic, translator in translators(sources, settings).items():
        translator.format.check()
        read = shown = 0
        for trial in _trials(cluster, translator, first_start):
            read += 1
            if trial.result:
                shown += 1
                yield trial
            if shown == SHOWN or read == MOST_READ:
                break
        if not read:
            note(f"{topic} has no records that are still to be ingested.")
        elif read > shown:
            note(f"{topic}: {read - shown:,} of {read:,} records are tombstones or passed over.")
        for part in translator.idle_parts() if read else ():
            note(part)


def _trials(cluster: Cluster, translator: Translator, first_start: FirstStart) -> Iterator[Trial]:
    topic = translator.topic
    sources = find_sources(cluster, [topic])
    committed = last_committed(cluster, sources)
    starts = {}
    for partition, extent in cluster.extents(topic, range(len(sources))).items():
        place = topic, partition
        first = first_offset(cluster, sources[place], extent, first_start)
        offset, _ = committed[place] or (first, "")
        starts[place] = Progress(min(max(offset, extent.start), extent.end))

    def pack(message: Message, original: Original, result: Translated) -> tuple[Trial, int]:
        return Trial(topic, original.partition, original.offset, result), len(message)

    with TopicsReader(cluster.settings, [topic]) as reader:
        feed = Feed(
            cluster=cluster,
            reader=reader,
            translators={topic: translator},
            starts=dict(sorted(starts.items())),
            pack=pack,
            scout=None,
        )
        feed.look_at_ends()
        while (taken := feed.merge.peek()) or feed.merge.hungry:
            if taken:
                feed.merge.done(*taken)
                yield taken[1].load
            else:
                feed.fetch(wait=True)
