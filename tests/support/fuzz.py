"""Feeds the codec damaged bytes and damaged schemas. Anything but `BadRecord` ends the run.

It runs as a process of its own, with memory and processor time capped, so that a crash or a
runaway fails one test. For a longer run: python -m tests.wire.fuzz SEED ROUNDS
"""

import copy
import json
import random
import resource
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from pitwcc.avro.schemas import crc64
from pitwcc.core.limits import Limits
from pitwcc.core.records import Features
from pitwcc.errors import BadRecord
from pitwcc.wire.decoding import Reader
from pitwcc.wire.unknown_ids import Patience
from tests.support.registry import Registry
from tests.support.sample_avro import (
    EVENT,
    FEATURES,
    FLAG,
    FORMATS,
    SMALL_FIELDS,
    TIME,
    array,
    body,
    codec_for,
    event_schema,
    id_prefix,
    logical,
    long,
    record,
)

NUMBERS = [long(n) for n in (-1, -2, 64, 2**31, -(2**31), 2**40, 2**62, 2**63 - 1, -(2**63))]
FIXED = {"type": "fixed", "name": "Key", "size": 2}
ENUM = {"type": "enum", "name": "Channel", "symbols": ["WEB"]}
WRITER = event_schema(
    timestamp=["null", logical("timestamp-millis")],
    path=array("double"),
    seen={"type": "map", "values": ["boolean", "float", "bytes"]},
    keys=array(FIXED),
    place=["null", record("Place", channel=ENUM, bits=array("boolean"), near=array("Thing"))],
)
WRITER_BODY = body(
    WRITER,
    SMALL_FIELDS
    | {
        "timestamp": 1_709_294_400_123,
        "attributes": {"a": 1.5, "b": "c"},
        "links": [{"type": "L", "source": "t", "target": "t", "amount": 1.0, "ended": False}],
        "path": [1.0, 2.0],
        "seen": {"a": True, "b": b"c"},
        "keys": [b"ab"],
        "place": {"channel": "WEB", "bits": [True], "near": SMALL_FIELDS["things"]},
    },
)
PARTS = [
    *("null", "boolean", "int", "long", "double", "string", "bytes", "", ".", "\ud800", "a\nb"),
    *("record", "error", "array", "map", "enum", "fixed", "union", "request"),
    *("Event", "shop.Event", "Thing", "Link", "Place", "Key", "Flag", "Features", "event_id"),
    *(None, True, 0, -1, 1.5, 2**31, 2**70, float("nan"), [], {}, [[]], ["null"], {"type": "long"}),
    *(array("null"), record("Empty"), FIXED, ENUM, logical("date"), ["null", ["long"]]),
]
KEYS = ["type", "name", "namespace", "aliases", "default", "logicalType", "items", "fields", "size"]


def damaged_bytes(rng, value):
    value = bytearray(value)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(value) + 1)
        patch = rng.choice([b"", rng.randbytes(1), rng.choice(NUMBERS), b"\xff" * 12])
        value[at : at + rng.choice([0, 1, 1, 1, 4, len(value)])] = patch
    return bytes(value)


def damaged_schema(rng):
    writer = json.loads(json.dumps(WRITER))
    for _ in range(rng.randint(1, 3)):
        node = rng.choice(list(containers(writer)))
        part = copy.deepcopy(rng.choice(PARTS))
        if isinstance(node, list):
            at = rng.randint(0, len(node))
            node[at : at + rng.randint(0, 1)] = rng.choice([[], [part]])
        elif node and rng.random() < 0.2:
            del node[rng.choice(list(node))]
        else:
            node[rng.choice([*node, *KEYS])] = part
    return writer


def containers(node):
    if isinstance(node, dict | list):
        yield node
        for child in node.values() if isinstance(node, dict) else node:
            yield from containers(child)


def outcome(decode, *arguments):
    try:
        decoded = decode(*arguments)
        if not isinstance(decoded, Features):
            Limits().check(decoded, TIME)
    except BadRecord as fault:
        assert len(fault.detail.encode()) < 1_000, "it must fit a header"
        assert fault.detail.isprintable(), fault.detail
        return fault.reason
    except Exception as error:
        error.add_note(f"Decoding {arguments!r}")
        raise
    return "accepted"


def read_with(writer, value):
    reader = Reader(writer)
    crc64(writer)
    return reader.read(value)


def targets(registry, folder):
    (folder / "writer.avsc").write_text(json.dumps(WRITER))
    for wire_format in FORMATS:
        codec = codec_for(wire_format, registry)
        yield codec.decode_record, *codec.encode_record(EVENT)
        yield codec.decode_record, *codec.encode_record(FLAG)
        yield codec.decode_features, *codec.encode_features(FEATURES)
    bare = codec_for("bare", writer_schema=folder / "writer.avsc")
    yield bare.decode_record, WRITER_BODY, ()
    confluent = codec_for("confluent", registry)
    header = ("__value_schema_id", id_prefix(registry.add("writer", WRITER)))
    yield confluent.decode_record, WRITER_BODY, [header]


def main(seed, rounds):
    seconds = 60 + rounds // 50
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    Patience.PAUSES = ()
    rng, seen = random.Random(seed), Counter()
    with Registry() as registry, TemporaryDirectory() as folder:
        samples = list(targets(registry, Path(folder)))
        for _ in range(rounds):
            for decode, value, headers in samples:
                seen[outcome(decode, damaged_bytes(rng, value), headers)] += 1
            value = rng.choice([WRITER_BODY, damaged_bytes(rng, WRITER_BODY)])
            seen[outcome(read_with, damaged_schema(rng), value)] += 1
    print(json.dumps(seen))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
