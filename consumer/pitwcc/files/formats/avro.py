"""Avro container files."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastavro

from pitwcc.avro.decoder import Decoder
from pitwcc.errors import BadRecord, PitwccError, UsageError
from pitwcc.files.faults import unreadable
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import ObjectEntry, Objects

_CODEC_PACKAGES = {"snappy": "cramjam", "zstandard": "backports.zstd", "lz4": "lz4"}


def read_avro(name: str, path: Path) -> Objects:
    def entries() -> Iterator[ObjectEntry]:
        with unreadable(name, "an Avro container file"), path.open("rb") as file:
            blocks: Any = fastavro.block_reader(file)
            try:
                decoder = Decoder.of_values(json.loads(blocks.metadata["avro.schema"]))
            except BadRecord as error:
                raise PitwccError(f"The schema of {name} is refused: {error}") from None
            values = (decoder.read(b.bytes_) for b in blocks for _ in range(b.num_records))
            try:
                for number, value in enumerate(values, 1):
                    yield number, value if isinstance(value, dict) else BadRow("it is no record")
            except BadRecord as damage:
                raise ValueError(damage.detail) from None
            except ValueError as error:
                if "need to install" not in str(error):
                    raise
                raise UsageError(
                    f"{name} is compressed with {blocks.codec}. "
                    f"To read it: pip install {_CODEC_PACKAGES[blocks.codec]}"
                ) from None

    return Objects(name, entries, "record")
