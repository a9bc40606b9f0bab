"""Feature rows to a file, streamed. The file appears whole or not at all."""

import csv
import json
import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from pathlib import Path

from pitwcc.core.times import iso
from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.layout import Row, Rows
from pitwcc.files.tracking import Track, untracked

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_PLAIN_NUMBER = re.compile(r" *[+-](\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ENDINGS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]


def write_rows(laid_out: AbstractContextManager[Rows], path: Path, track: Track = untracked) -> int:
    """Write the format that the suffix names, and return how many rows.

    A path that can't be written is refused before the first row is asked for.
    """
    write = _writer_for(path)
    count = 0

    def counted(rows: Rows) -> Iterator[Row]:
        nonlocal count
        # Rows that were not held back are written as they are computed, which has its own count.
        for row in track("writing", rows.values, rows.total) if rows.total else rows.values:
            count += 1
            yield row

    def counted_batches(batches: Iterable[Sized]) -> Iterator[Sized]:
        nonlocal count
        for batch in batches:
            count += len(batch)
            yield batch

    try:
        with replacing(path.resolve()) as partial, laid_out as rows:
            batches = rows.batches and counted_batches(rows.batches)
            write(rows._replace(values=counted(rows), batches=batches), partial)
    except OSError as error:
        raise PitwccError(
            f"Can't write {path}: {error.strerror or error}. "
            "Choose a folder that exists, may be written to and has room."
        ) from None
    return count


def map_as_text(value: Mapping[str, object]) -> str:
    """Sorted, so that the same row is the same text whichever way it was computed."""
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _writer_for(path: Path) -> Callable[[Rows, Path], None]:
    if path.exists() and not path.is_file():
        raise UsageError(f"{path} is not a plain file. Name a file to write.")
    match path.suffix.lower():
        case ".parquet":
            from pitwcc.files.arrow_rows import write_parquet

            return write_parquet
        case ".csv":
            return _write_csv
        case ".jsonl" | ".ndjson":
            return _write_json_lines
    raise UsageError(f"{path} names no format. End it with .parquet, .csv or .jsonl.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    partial = path.with_name(f".pitwcc-{secrets.token_hex(6)}.partial")
    with _removed_afterwards(partial):
        with partial.open("xb") as file:
            yield partial
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)


@contextmanager
def _removed_afterwards(path: Path) -> Iterator[None]:
    """Also at a signal that would end the process with no `finally` run. It still ends it."""

    def end(number: int, _frame: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        raise SystemExit(128 + number)  # a container's first process survives its own signal

    with at_fatal_signals(end):
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


@contextmanager
def at_fatal_signals(handler: Callable[[int, object], None]) -> Iterator[None]:
    """One that is ignored, as under nohup, or that the program handles, is left as it is."""
    may_handle = threading.current_thread() is threading.main_thread()
    fatal = [each for each in _ENDINGS if may_handle and signal.getsignal(each) == signal.SIG_DFL]
    for each in fatal:
        signal.signal(each, handler)
    try:
        yield
    finally:
        for each in fatal:
            signal.signal(each, signal.SIG_DFL)


def _write_json_lines(rows: Rows, path: Path) -> None:
    encode = json.JSONEncoder(default=iso).encode
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"{encode(row)}\n" for row in rows.values)


def _write_csv(rows: Rows, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(rows.columns)
        writer.writerows(map(_csv_cell, row.values()) for row in rows.values)


def _csv_cell(value: object) -> object:
    match value:
        case None | int() | float():
            return value
        case str() if value.lstrip(" ").startswith(_FORMULA_STARTS):
            return value if _PLAIN_NUMBER.fullmatch(value) else f"'{value}"
        case datetime():
            return iso(value)
        case Mapping():
            return map_as_text(value)
    return value
