"""Feature rows to a file, streamed. The file appears whole or not at all."""

import csv
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from pitwcc.core.records import NAMES_WITHOUT_HISTORY, Features
from pitwcc.core.times import iso
from pitwcc.errors import PitwccError, UsageError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_features(features: Iterable[Features], path: Path) -> int:
    """Write the format that the suffix names, and return how many rows.

    A path that can't be written is refused before the first row is asked for.
    """
    write = _writer_for(path)
    count = 0

    def counted() -> Iterator[Features]:
        nonlocal count
        for row in features:
            count += 1
            yield row

    try:
        with replacing(path.resolve()) as partial:
            write(counted(), partial)
    except OSError as error:
        raise PitwccError(
            f"Can't write {path}: {error.strerror or error}. "
            "Choose a folder that exists, may be written to and has room."
        ) from None
    return count


def map_as_text(value: Mapping[str, object]) -> str:
    """Sorted, so that the same row is the same text whichever way it was computed."""
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _writer_for(path: Path) -> Callable[[Iterable[Features], Path], None]:
    if path.exists() and not path.is_file():
        raise UsageError(f"{path} is not a plain file. Name a file to write.")
    match path.suffix.lower():
        case ".parquet":
            from pitwcc.files.columnar import write_parquet

            return write_parquet
        case ".csv":
            return _write_csv
        case ".jsonl" | ".ndjson":
            return _write_json_lines
    raise UsageError(f"{path} names no format. End it with .parquet, .csv or .jsonl.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    partial = path.with_name(f".pitwcc-{secrets.token_hex(6)}.partial")
    partial.touch(exist_ok=False)
    try:
        with partial.open("r+b") as file:
            yield partial
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _write_json_lines(features: Iterable[Features], path: Path) -> None:
    encode = json.JSONEncoder(default=iso).encode
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"{encode(row.as_dict())}\n" for row in features)


def _write_csv(features: Iterable[Features], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(NAMES_WITHOUT_HISTORY)
        writer.writerows(map(_csv_cell, row.as_dict().values()) for row in features)


def _csv_cell(value: object) -> object:
    match value:
        case None | int() | float():
            return value
        case str() if value.lstrip(" ").startswith(_FORMULA_STARTS):
            return f"'{value}"
        case datetime():
            return iso(value)
        case Mapping():
            return map_as_text(value)
    return value
