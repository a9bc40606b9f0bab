"""Notes as records on the journal's topic, which outlives the graph and the group's offset.

Every graph that publishes to one features topic keeps its notes in partition 0 of one journal.
"""

import json
from collections.abc import Iterator

from pitwcc.consumer.journal.notes import Journal, Note
from pitwcc.kafka.cluster import Cluster, Source
from pitwcc.kafka.outputs import PARTITION, TOPIC, Destination, Output, origin_of, text_headers
from pitwcc.kafka.partition_reader import Reader

_MORE = "pitwcc.more"  # on each part of a long note but its last
_ROOM_FOR_HEADERS = 1_024
_LARGEST_PART = 250_000


def note_outputs(to: Destination, source: Source, note: Note) -> Iterator[Output]:
    """A note's records, which belong in one transaction."""
    text, origin = json.dumps(note).encode(), origin_of(source)
    room = max(1, min(to.max_bytes - _ROOM_FOR_HEADERS, _LARGEST_PART))
    for start in range(0, len(text), room):
        more = [(_MORE, b"true")] if start + room < len(text) else []
        yield Output(to, None, text[start : start + room], [*origin, *more])


class JournalReader:
    """Reads only what is new when it is asked again."""

    def __init__(self, cluster: Cluster, source: Source, keeps_from: int) -> None:
        self.journal = Journal(keeps_from)
        self._cluster = cluster
        self._ours = (source.topic, str(source.partition))
        self._read_to = 0

    def catch_up(self, topic: str, patience: float) -> None:
        end = self._cluster.final_end(topic, 0, patience)
        start = max(self._read_to, self._cluster.start(topic, 0))
        if start >= end:
            return
        parts = []
        with Reader(self._cluster.settings, topic) as reader:
            for message in reader.read(0, start, end):
                headers = text_headers(message)
                if (headers.get(TOPIC), headers.get(PARTITION)) != self._ours:
                    continue
                parts.append(message.value() or b"")
                if _MORE not in headers:
                    self._fold(b"".join(parts))
                    parts = []
        self._read_to = end

    def _fold(self, text: bytes) -> None:
        try:
            self.journal.read(json.loads(text))
        except (KeyError, TypeError, ValueError):
            # Without this note the others mislead. The next start writes them anew from the graph.
            self.journal = Journal(self.journal.keeps_from)
