"""The journal's own topic, which outlives the graph, the outputs and the group's offset.

Every graph that publishes to one features topic keeps its notes in partition 0 of one journal.
"""

import json
from collections.abc import Iterator, Mapping
from hashlib import sha256

from confluent_kafka.cimpl import NewTopic

from pitwcc.settings import Settings
from pitwcc.stream.cluster import Cluster, Source
from pitwcc.stream.journal import Journal, Note
from pitwcc.stream.outputs import PARTITION, TOPIC, Destination, Output, origin_of, text_headers
from pitwcc.stream.reader import Reader

KEPT_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}

_MORE = "pitwcc.more"  # on each part of a long note but its last
_LONGEST_NAME = 249
_ROOM_FOR_HEADERS = 1_024
_LARGEST_PART = 250_000
_AS_SAFE_AS_THE_FEATURES = ("min.insync.replicas", "unclean.leader.election.enable")


def journal_name(settings: Settings) -> str:
    name = f"{settings.features_topic}.journal"
    if len(name) > _LONGEST_NAME:
        name = f"{name[:200]}.{sha256(name.encode()).hexdigest()[:16]}.journal"
    return name


def create_journal(cluster: Cluster) -> None:
    features = cluster.topic(cluster.settings.features_topic)
    theirs: Mapping[str, str] = cluster.configuration(features.name)
    safety = {name: theirs[name] for name in _AS_SAFE_AS_THE_FEATURES if name in theirs}
    copies = features.copies[0].assigned
    cluster.create(
        NewTopic(journal_name(cluster.settings), 1, copies, config=KEPT_FOR_EVER | safety)
    )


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
