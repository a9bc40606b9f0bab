"""Prints the features topic with no pitwcc at all: only confluent-kafka, fastavro and schemas/.

eval "$(pitwcc stack env)" && python examples/plain_reader.py
"""

import io
import json
import os
from datetime import datetime
from pathlib import Path

import fastavro
from confluent_kafka import Consumer, KafkaError, KafkaException
from fastavro.schema import fingerprint, load_schema, to_parsing_canonical_form

SCHEMAS = Path(__file__).parent.parent / "schemas"
PREFIX_BYTES = 10


def prefix_of(schema) -> bytes:
    """How each value starts in Avro's single-object encoding, which is pitwcc's default."""
    crc = fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")
    return b"\xc3\x01" + bytes.fromhex(crc)


def main() -> None:
    # A topic may hold records from several releases, and each names its own schema.
    writers = {prefix_of(each): each for each in map(load_schema, SCHEMAS.rglob("features.avsc"))}
    consumer = Consumer(
        {
            "bootstrap.servers": os.environ["PITWCC_BOOTSTRAP_SERVERS"],
            "group.id": "plain-reader",
            "isolation.level": "read_committed",  # or aborted transactions would show
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
        }
    )
    consumer.subscribe([os.environ.get("PITWCC_FEATURES_TOPIC", "pitwcc.features")])
    finished = set()
    try:
        while not finished or len(finished) < len(consumer.assignment()):
            message = consumer.poll(1)
            if message is None:
                continue
            if not message.error():
                value = io.BytesIO(message.value())
                row = fastavro.schemaless_reader(value, writers[value.read(PREFIX_BYTES)])
                print(json.dumps(row, default=datetime.isoformat))
            elif message.error().code() == KafkaError._PARTITION_EOF:
                finished.add(message.partition())
            else:
                raise KafkaException(message.error())
    finally:
        consumer.close()


if __name__ == "__main__":
    main()
