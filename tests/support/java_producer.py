"""Compiles and runs PurchaseProducer.java, with Apache's own Kafka client and Avro."""

import json
import subprocess
from pathlib import Path

from pitwcc.stack.jars import Program
from pitwcc.stack.java import java_command
from pitwcc.stack.kafka import KAFKA

AVRO_VERSION = "1.12.2"
LIBRARIES = Program(
    "Avro-producer",
    AVRO_VERSION,
    [
        f"org.apache.kafka:kafka-clients:{KAFKA.version}",
        f"org.apache.avro:avro:{AVRO_VERSION}",
        "org.eclipse.jdt:ecj:3.46.100",  # the Java that pip installs has no compiler
    ],
)
_SOURCE = Path(__file__).with_name("PurchaseProducer.java")


def _record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "namespace": "com.example.shop", "fields": listed}


_ID = {"type": "string", "logicalType": "uuid"}
_AT = {"type": "long", "logicalType": "timestamp-micros"}
_MONEY = {"logicalType": "decimal", "precision": 14, "scale": 2}
_CARD = _record("Card", number=["null", "string"])
_MERCHANT = _record("Merchant", code=["null", "string"])
# The second adds a field, drops one, moves the rest, and holds its nulls and its decimal otherwise.
VERSIONS = [
    _record(
        "Purchase",
        id=_ID,
        at=_AT,
        till=["null", "int"],
        card=_CARD,
        merchant=_MERCHANT,
        amount=["null", {"type": "bytes", **_MONEY}],
    ),
    _record(
        "Purchase",
        channel="string",
        amount=["null", {"type": "fixed", "name": "Money", "size": 8, **_MONEY}],
        merchant=["null", _MERCHANT],
        card=["null", _CARD],
        at=_AT,
        id=_ID,
    ),
]


def send_from_java(bootstrap_servers, topic, rows, folder):
    """Each row is as the producer takes it. Returns the folder of the schemas."""
    schemas = folder / "schemas"
    schemas.mkdir()
    files = [schemas / f"purchase-{number}.avsc" for number in range(len(VERSIONS))]
    for file, schema in zip(files, VERSIONS, strict=True):
        file.write_text(json.dumps(schema))
    with (folder / "rows.tsv").open("w", encoding="utf-8") as listed:
        for row in rows:
            print(*row, sep="\t", file=listed)
    jars = ":".join(map(str, LIBRARIES.jars().glob("*.jar")))
    compiler = "org.eclipse.jdt.internal.compiler.batch.Main"
    _java(compiler, "-17", "-proc:none", "-cp", jars, "-d", folder, _SOURCE)
    arguments = [bootstrap_servers, topic, folder / "rows.tsv", *files]
    _java("-cp", f"{folder}:{jars}", _SOURCE.stem, *arguments)
    return schemas


def _java(*arguments):
    subprocess.run(java_command(LIBRARIES, list(map(str, arguments))), check=True)
