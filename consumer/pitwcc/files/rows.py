"""Open any user's file as rows. Its content says what it is, whatever its name."""

import gzip
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.faults import unreadable
from pitwcc.files.formats.delimited import read_delimited
from pitwcc.files.formats.json_lines import first_character, read_json_lines
from pitwcc.files.formats.text import open_text
from pitwcc.files.options import ReadOptions
from pitwcc.files.scratch import scratch_space
from pitwcc.mapping.faults import NoRows
from pitwcc.mapping.table import Objects, Table

__all__ = ["ReadOptions", "Table", "open_file", "open_rows"]

_GZIP = b"\x1f\x8b"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as plain xlsx or as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Pipe it in: zstdcat FILE | pitwcc COMMAND -",
    b"\xfd7zXZ": "compressed with xz. Pipe it in: xzcat FILE | pitwcc COMMAND -",
    b"BZh9": "compressed with bzip2. Pipe it in: bzcat FILE | pitwcc COMMAND -",
    b"\xc3\x01": "a single Avro message. Write the records as an Avro container file",
}


@contextmanager
def open_rows(path: Path, options: ReadOptions, expected: Sequence[str] = ()) -> Iterator[Table]:
    """`-` is standard input. `expected` column names help to find the header and the sheet."""
    with open_file(path, options, expected) as content:
        yield content.as_table() if isinstance(content, Objects) else content


@contextmanager
def open_file(
    path: Path, options: ReadOptions, expected: Sequence[str] = ()
) -> Iterator[Table | Objects]:
    name = "standard input" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        try:
            plain = _plain_file(name, Path(path), stack)
            start = _start_of(plain)
        except OSError as error:
            raise UsageError(f"Can't read {name}: {error.strerror}. Check the path.") from None
        for mark, remedy in _NOT_READ.items():
            if start.startswith(mark):
                raise PitwccError(f"{name} is {remedy}")
        if start.startswith(b"PAR1\x15"):
            from pitwcc.files.formats.arrow import read_parquet

            yield read_parquet(name, plain)
        elif start.startswith(b"Obj\x01"):
            from pitwcc.files.formats.avro import read_avro

            yield read_avro(name, plain)
        elif start.startswith(b"PK\x03\x04"):
            from pitwcc.files.formats.xlsx import open_xlsx

            yield stack.enter_context(open_xlsx(name, plain, options, expected))
        else:
            yield _read_text(name, plain, options, expected)


def _read_text(
    name: str, path: Path, options: ReadOptions, expected: Sequence[str]
) -> Table | Objects:
    text = open_text(name, path, options.encoding)
    first = first_character(text)
    if not first:
        raise NoRows(f"{name} is empty. Check that it is the right file.")
    named_json = name.lower().removesuffix(".gz").endswith((".json", ".jsonl", ".ndjson"))
    if first == "[" and named_json:
        raise PitwccError(f"{name} is one JSON array. Make it JSON Lines, as with: jq -c '.[]'")
    if named_json or (first == "{" and options.separator is None):
        return read_json_lines(text)
    return read_delimited(text, options, expected)


def _plain_file(name: str, path: Path, stack: ExitStack) -> Path:
    """The bytes in a file that can be read again: a pipe is copied, and gzip is unpacked."""
    if str(path) == "-":
        path = _copy(sys.stdin.buffer, stack)
    elif not path.is_file():
        with path.open("rb") as pipe:
            path = _copy(pipe, stack)
    if _start_of(path).startswith(_GZIP):
        with unreadable(name, "gzip"), gzip.open(path) as packed:
            path = _copy(packed, stack)
    return path


def _copy(source: IO[bytes] | BufferedIOBase, stack: ExitStack) -> Path:
    with scratch_space():
        path = Path(stack.enter_context(TemporaryDirectory(prefix="pitwcc-"))) / "input"
        with path.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    return path


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)
