"""What goes on the output topics: feature records, dead letters, and the headers of both."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import NamedTuple

from confluent_kafka import Message

from pitwcc.core.outcomes import Rejected
from pitwcc.core.records import Features, Record
from pitwcc.errors import BadRecord, Reason
from pitwcc.kafka.cluster import Cluster, Source, Topic, ids_differ
from pitwcc.kafka.partition_reader import Headers, headers_of
from pitwcc.wire.codec import Codec

TOPIC = "pitwcc.topic"
TOPIC_ID = "pitwcc.topic-id"
PARTITION = "pitwcc.partition"
OFFSET = "pitwcc.offset"
REASON = "pitwcc.reason"
DETAIL = "pitwcc.detail"
TRUNCATED = "pitwcc.truncated"
SHA256 = "pitwcc.sha256"
REPLAY = "pitwcc.replay"
REDRIVE = "pitwcc.redrive"
INGEST = "pitwcc.ingest"
FIELD = "pitwcc.field"
OWED = "pitwcc.owed"
TIMESTAMP = "pitwcc.timestamp"

_DETAIL_CHARACTERS = 1_000
_FRAMING_BYTES = 256
# What a feature record's own headers and framing can take.
FEATURE_OVERHEAD_BYTES = 1_024


class Destination(NamedTuple):
    topic: str
    partition: int
    max_bytes: int


class Output(NamedTuple):
    destination: Destination
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


class Origin(NamedTuple):
    source: Source
    offset: int


class Route(NamedTuple):
    source: Source
    features: Destination
    dead_letters: Destination
    journal: Destination | None  # None while it is missing, or closed to this account


def destination(cluster: Cluster, topic: str, partition: int) -> Destination:
    return destination_in(cluster.topic(topic), cluster.configuration(topic), partition)


def destination_in(topic: Topic, configuration: Mapping[str, str], partition: int) -> Destination:
    """One fixed partition, so that a graph's records stay in order."""
    max_bytes = int(configuration["max.message.bytes"])
    return Destination(topic.name, partition % topic.partitions, max_bytes)


def event_output(
    to: Destination, codec: Codec, record: Record, more: Headers | None = None
) -> Output:
    """Raises `BadRecord` if it does not fit."""
    value, headers = codec.encode_record(record)
    output = Output(to, record.event_id.encode(), value, [*headers, *(more or ())])
    if size_of(output) > to.max_bytes:
        raise BadRecord(
            Reason.RECORD_TOO_LARGE,
            f"the record has {len(value)} bytes and {to.topic} takes {to.max_bytes}; "
            "make it smaller or raise the topic's max.message.bytes",
        )
    return output


def feature_record(
    to: Destination, codec: Codec, features: Features, origin: Headers, offset: int
) -> Output:
    value, framing = codec.encode_features(features)
    headers = [*framing, *origin, (OFFSET, b"%d" % offset)]
    return Output(to, features.event_id.encode(), value, headers)


def dead_letter(
    to: Destination,
    original: Message | None,
    rejected: Rejected,
    origin: Headers,
    offset: int,
    why_absent: bytes = b"unknown",
) -> Output:
    """The original and its headers, then ours from REASON on. It is cut if it would not fit.

    `original` is None when it is withheld, or when retention took it before its dead letter could
    be published again.
    """
    ours: Headers = [
        (REASON, rejected.reason.encode()),
        (DETAIL, rejected.detail[:_DETAIL_CHARACTERS].encode(errors="backslashreplace")),
        *origin,
        (OFFSET, b"%d" % offset),
    ]
    if original is None:
        return Output(to, None, None, [*ours, (TRUNCATED, why_absent)])
    whole = Output(to, original.key(), original.value(), [*headers_of(original), *ours])
    if size_of(whole) <= to.max_bytes:
        return whole
    value = whole.value or b""
    ours += [(TRUNCATED, b"%d" % len(value)), (SHA256, sha256(value).hexdigest().encode())]
    bare = whole._replace(value=None, headers=[*headers_of(original), *ours])
    if size_of(bare) > to.max_bytes:
        bare = Output(to, None, None, ours)
    return bare._replace(value=value[: max(0, to.max_bytes - size_of(bare))])


def origin_of(source: Source) -> Headers:
    return [
        (TOPIC, source.topic.encode()),
        (TOPIC_ID, source.topic_id.encode()),
        (PARTITION, b"%d" % source.partition),
    ]


def text_headers(message: Message) -> dict[str, str]:
    """Ours come last, so they win over a producer's of the same name."""
    return {name: (value or b"").decode(errors="replace") for name, value in headers_of(message)}


def producers_headers(letter: Message) -> Headers:
    headers = headers_of(letter)
    return headers[: max(at for at, (name, _) in enumerate(headers) if name == REASON)]


def origin_in(headers: dict[str, str]) -> Origin | None:
    partition, offset = headers.get(PARTITION, ""), headers.get(OFFSET, "")
    if not (partition.isdecimal() and offset.isdecimal()):
        return None
    source = Source(headers.get(TOPIC, ""), headers.get(TOPIC_ID, ""), int(partition))
    return Origin(source, int(offset))


def is_from(headers: dict[str, str], source: Source) -> bool:
    return (headers.get(TOPIC), headers.get(PARTITION)) == (
        source.topic,
        str(source.partition),
    ) and not ids_differ(headers.get(TOPIC_ID), source.topic_id)


def source_offset(headers: dict[str, str], source: Source) -> int | None:
    """The offset that an output came from, if it came from `source`."""
    offset = headers.get(OFFSET, "")
    return int(offset) if offset.isdecimal() and is_from(headers, source) else None


def size_of(output: Output) -> int:
    headers = sum(len(name.encode()) + len(value or b"") + 10 for name, value in output.headers)
    return _FRAMING_BYTES + len(output.key or b"") + len(output.value or b"") + headers
