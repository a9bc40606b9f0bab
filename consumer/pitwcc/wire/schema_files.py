"""Writer schemas that are kept in files: pitwcc's own, and the operator's."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pitwcc.errors import BadRecord, UsageError
from pitwcc.shipped import SCHEMAS
from pitwcc.wire.reading import Reader
from pitwcc.wire.schemas import Schema, crc64, read_schema_file


class Writer(NamedTuple):
    origin: str
    """Where it came from, for messages."""
    schema: Schema
    """It defines every type that it uses."""

    def open(self) -> tuple[bytes, Reader]:
        """With its fingerprint. A fault in a file is the operator's to mend, and no record's."""
        try:
            return crc64(self.schema), Reader(self.schema)
        except BadRecord as fault:
            raise UsageError(f"Cannot use {self.origin}: {fault.detail}.") from None


def writer_in_file(path: Path) -> Writer:
    return Writer(str(path), read_schema_file(path))


def writers_in_folder(folder: Path) -> list[Writer]:
    return [writer_in_file(path) for path in _files_in(folder)]


def known_writers(theirs: Sequence[Writer] = ()) -> dict[bytes, Reader]:
    """By fingerprint: today's schemas, those of every release, and `theirs`."""
    readers: dict[bytes, Reader] = {}
    origins: dict[bytes, str] = {}
    for writer in [*writers_in_folder(SCHEMAS), *theirs]:
        crc, reader = writer.open()
        origin = origins.setdefault(crc, writer.origin)
        # A fingerprint ignores logical types, so millis and micros collide.
        if readers.setdefault(crc, reader).resolutions != reader.resolutions:
            raise UsageError(
                f"{writer.origin} and {origin} have one fingerprint but different time units, so "
                "their records cannot be told apart. Give the first a namespace of its own, "
                "in the producer too."
            )
    return readers


def _files_in(folder: Path) -> list[Path]:
    # Hidden names are editors' and macOS's by-products, or a mounted ConfigMap's second copy.
    root = folder.expanduser()
    files = sorted(
        path
        for path in root.rglob("*")
        if path.suffix.lower() == ".avsc"
        and not any(part.startswith(".") for part in path.relative_to(root).parts)
    )
    if not files:
        raise UsageError(f"{folder} is not a folder with .avsc files. Check PITWCC_SCHEMA_FOLDER.")
    return files
