"""Avro's single-object encoding: C3 01, the writer schema's fingerprint, then the record."""

from pathlib import Path

from pitwcc.errors import BadRecord, Reason, UsageError
from pitwcc.wire.framing import (
    SINGLE_OBJECT_MARKER,
    Encoded,
    Headers,
    apparent_format,
    reader_from_file,
    wrong_format,
)
from pitwcc.wire.reading import Decoded, Reader
from pitwcc.wire.schemas import KINDS, crc64, own_schema, shipped_schema_files

_PREFIX_BYTES = 10


class SingleObject:
    def __init__(self, folder: Path | None) -> None:
        self._prefixes = {kind: SINGLE_OBJECT_MARKER + crc64(own_schema(kind)) for kind in KINDS}
        self._readers = _readers(shipped_schema_files() + (_files_in(folder) if folder else []))

    def check(self) -> None:
        """It relies on no server."""

    def frame(self, kind: str, body: bytes) -> Encoded:
        return Encoded(self._prefixes[kind] + body)

    def read(self, value: bytes, headers: Headers, expected: str) -> Decoded:
        if reader := self._readers.get(value[:_PREFIX_BYTES]):
            return reader.read(value[_PREFIX_BYTES:])
        if not value.startswith(SINGLE_OBJECT_MARKER):
            raise wrong_format("single-object", apparent_format(value, headers))
        if len(value) < _PREFIX_BYTES:
            raise BadRecord(
                Reason.UNDECODABLE,
                "the value ends inside its schema fingerprint; check the producer's serializer",
            )
        raise BadRecord(
            Reason.UNKNOWN_SCHEMA,
            f"no known writer schema has the fingerprint {value[2:_PREFIX_BYTES].hex()}; "
            "put the producer's .avsc file in PITWCC_SCHEMA_FOLDER",
        )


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


def _readers(files: list[Path]) -> dict[bytes, Reader]:
    """By prefix. A fingerprint ignores logical types, so two schemas may collide."""
    readers: dict[bytes, Reader] = {}
    origins: dict[bytes, Path] = {}
    for path in files:
        schema, reader = reader_from_file(path)
        prefix = SINGLE_OBJECT_MARKER + crc64(schema)
        origin = origins.setdefault(prefix, path)
        if readers.setdefault(prefix, reader).resolutions != reader.resolutions:
            raise UsageError(
                f"{path} and {origin} have one fingerprint but different time units, so their "
                f"records cannot be told apart. Give {path.name} a namespace of its own, "
                "in the producer too."
            )
    return readers
