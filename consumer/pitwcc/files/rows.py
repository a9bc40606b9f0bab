"""Open any user's file as rows. Its content says what it is, whatever its name."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.formats.blob import Blob, spooled
from pitwcc.files.formats.delimited import read_delimited
from pitwcc.files.formats.json_text import read_json_array, read_json_lines
from pitwcc.files.formats.packing import ZIP_MARKS, unpacked
from pitwcc.files.formats.text import open_text
from pitwcc.files.options import ReadOptions
from pitwcc.mapping.faults import NoRows, note
from pitwcc.mapping.table import Objects, Table

__all__ = ["ReadOptions", "Table", "open_file", "open_rows"]

_UNPACK = "Unpack it, and give the folder or one of its files"
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as plain xlsx or as CSV",
    rb"\xc3\x01": "a single Avro message. Write the records as an Avro container file",
    rb"(?s).{257}ustar(\0|  \0)": f"a tar archive. {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c": f"a 7z archive. {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive. {_UNPACK}",
    rb"\x04\x22\x4d\x18": "compressed with lz4. Pipe it in: lz4cat FILE | pitwcc COMMAND -",
    rb"ARROW1\0\0": "an Arrow or Feather file. Export it as Parquet",
    rb"SQLite format 3\0": "an SQLite database. Export the table as CSV",
}
_NAMED_JSON = re.compile(r"\.(json|jsonl|ndjson)(\.(gz|bz2|xz|zst|zip))?$", re.IGNORECASE)


@contextmanager
def open_rows(path: Path, options: ReadOptions, expected: Sequence[str] = ()) -> Iterator[Table]:
    """`-` is standard input. `expected` column names help to find the header and the sheet."""
    with open_file(path, options, expected) as content:
        yield content.as_table() if isinstance(content, Objects) else content


@contextmanager
def open_file(
    path: Path, options: ReadOptions, expected: Sequence[str] = ()
) -> Iterator[Table | Objects]:
    """What it gives can be read, as often as needed, until the block ends."""
    name = "standard input" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        try:
            blob = unpacked(Blob(name, _seekable(Path(path), stack)), stack)
            start = blob.start(512)
        except OSError as error:
            raise UsageError(f"Can't read {name}: {error.strerror}. Check the path.") from None
        for mark, remedy in _NOT_READ.items():
            if re.match(mark, start):
                raise PitwccError(f"{name} is {remedy}.")
        if start.startswith(b"PAR1\x15"):
            from pitwcc.files.formats.arrow import read_parquet

            _note_idle(options, "Parquet")
            yield read_parquet(blob.seekable(stack))
        elif start.startswith(b"Obj\x01"):
            from pitwcc.files.formats.avro import read_avro

            _note_idle(options, "Avro")
            yield read_avro(blob)
        elif start.startswith(ZIP_MARKS):
            from pitwcc.files.formats.xlsx import open_xlsx

            _note_idle(options, "xlsx", "--sheet", "--no-header")
            yield stack.enter_context(open_xlsx(blob, options, expected))
        else:
            yield _read_text(blob, options, expected)


def _read_text(blob: Blob, options: ReadOptions, expected: Sequence[str]) -> Table | Objects:
    text = open_text(blob, options.encoding)
    first = text.first_characters(2)
    if not first:
        raise NoRows(f"{blob.name} is empty. Check that it is the right file.")
    # A CSV header may begin with a bracket too, as in [id],[time].
    looks_like_json = first[0] == "{" or first in ("[{", "[]")
    if _NAMED_JSON.search(blob.name) or (looks_like_json and options.separator is None):
        _note_idle(options, "JSON", "--encoding")
        return read_json_array(text) if first[0] == "[" else read_json_lines(text)
    _note_idle(options, "CSV", "--encoding", "--separator", "--no-header")
    return read_delimited(text, options, expected)


def _note_idle(options: ReadOptions, kind: str, *used: str) -> None:
    """It names no file, so that a folder of many parts gives one message."""
    given = {
        "--encoding": options.encoding is not None,
        "--separator": options.separator is not None,
        "--no-header": not options.header,
        "--sheet": options.sheet is not None,
    }
    for flag, is_given in given.items():
        if is_given and flag not in used:
            note(f"{flag} has no effect on {kind} files.")


def _seekable(path: Path, stack: ExitStack) -> IO[bytes]:
    """A pipe is copied, since the bytes are read more than once."""
    if str(path) == "-":
        return spooled(sys.stdin.buffer, stack)
    file = stack.enter_context(path.open("rb", buffering=0))
    return file if path.is_file() else spooled(file, stack)
