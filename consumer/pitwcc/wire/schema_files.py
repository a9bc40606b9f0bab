"""Readers for writer schemas that are kept in files: pitwcc's own, and the operator's."""

from pathlib import Path

from pitwcc.errors import BadRecord, UsageError
from pitwcc.shipped import SCHEMAS
from pitwcc.wire.reading import Reader
from pitwcc.wire.schemas import crc64, read_schema_file


def reader_from_file(path: Path) -> tuple[bytes, Reader]:
    """With its fingerprint. A fault in a file is the operator's to mend, and no record's."""
    schema = read_schema_file(path)
    try:
        return crc64(schema), Reader(schema)
    except BadRecord as fault:
        raise UsageError(f"Cannot use {path}: {fault.detail}.") from None


def known_writers(folder: Path | None = None) -> dict[bytes, Reader]:
    """By fingerprint: today's schemas, those of every release, and those in `folder`."""
    readers: dict[bytes, Reader] = {}
    origins: dict[bytes, Path] = {}
    for path in _files_in(SCHEMAS) + (_files_in(folder) if folder else []):
        crc, reader = reader_from_file(path)
        origin = origins.setdefault(crc, path)
        # A fingerprint ignores logical types, so millis and micros collide.
        if readers.setdefault(crc, reader).resolutions != reader.resolutions:
            raise UsageError(
                f"{path} and {origin} have one fingerprint but different time units, so their "
                f"records cannot be told apart. Give {path.name} a namespace of its own, "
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
