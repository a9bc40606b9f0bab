"""Avro container files."""

from collections.abc import Iterator
from pathlib import Path

import fastavro

from pitwcc.core.avro_safety import check_writer_schema
from pitwcc.errors import BadRecord, PitwccError, UsageError
from pitwcc.files.faults import BadRow, unreadable
from pitwcc.files.table import ObjectEntry, Objects

_CODEC_PACKAGES = {"snappy": "cramjam", "zstandard": "backports.zstd", "lz4": "lz4"}


def read_avro(name: str, path: Path) -> Objects:
    def entries() -> Iterator[ObjectEntry]:
        with unreadable(name, "an Avro container file"), path.open("rb") as file:
            reader = fastavro.reader(file)
            try:
                check_writer_schema(reader.writer_schema)
                for number, value in enumerate(reader, 1):
                    yield number, value if isinstance(value, dict) else BadRow("it is no record")
            except BadRecord as error:
                raise PitwccError(f"The schema of {name} is refused: {error}") from None
            except ValueError as error:
                if "need to install" not in str(error):
                    raise
                raise UsageError(
                    f"{name} is compressed with {reader.codec}. "
                    f"To read it: pip install {_CODEC_PACKAGES[reader.codec]}"
                ) from None

    return Objects(name, entries, "record")
