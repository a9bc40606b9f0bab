"""Bytes to lines of text, in bounded memory."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pitwcc.errors import PitwccError
from pitwcc.files.formats import bounds
from pitwcc.files.formats.blob import CHUNK_BYTES, Blob
from pitwcc.files.formats.encoding import encoding_of
from pitwcc.files.formats.undecodable import KEEP_BAD_BYTES

# Its number, and its text with its ending; None for one that is past the limit.
Line = tuple[int, str | None]

_BLANK = r"\s\u200b-\u200f\u2060\ufeff"
_VISIBLE = re.compile(f"[^{_BLANK}]")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)?")


@dataclass(frozen=True, slots=True)
class TextFile:
    """Bytes that can't be decoded become surrogates, for `undecodable` to find."""

    blob: Blob
    encoding: str

    @property
    def name(self) -> str:
        return self.blob.name

    @property
    def bad_bytes(self) -> str:
        """The cause of a cell that has some."""
        return f"it has bytes that are not {self.encoding}; check --encoding"

    @contextmanager
    def open(self) -> Iterator[io.TextIOWrapper]:
        try:
            with io.TextIOWrapper(self.blob.open(), self.encoding, KEEP_BAD_BYTES, "") as file:
                yield file
        except UnicodeError:
            raise PitwccError(
                f"{self.name} is not {self.encoding} text. Name its --encoding."
            ) from None

    def first_characters(self, count: int) -> str:
        """The first that are visible."""
        found = ""
        with self.open() as file:
            while len(found) < count and (chunk := file.read(CHUNK_BYTES >> 4)):
                at = len(chunk) if chunk.isspace() else 0
                while len(found) < count and (visible := _VISIBLE.search(chunk, at)):
                    found, at = found + visible[0], visible.end()
        return found

    def lines(
        self,
        filler: str = "",
        may_skip: Callable[[], bool] = lambda: True,
        blocks: Iterable[str | int | None] | None = None,
    ) -> Iterator[Line]:
        """Runs of lines that hold only spaces and `filler` are passed over at once.

        `blocks` stand in for the file's, and a number among them for so many lines.
        """
        blanks = re.compile(f"[{_BLANK}{re.escape(filler)}]+")
        number = 1
        for block in self.blocks() if blocks is None else blocks:
            if isinstance(block, int):
                number += block
                continue
            if block is None:
                yield number, None
                number += 1
                continue
            at = 0
            if block.isspace() and may_skip():
                number += count_lines(block, 0, len(block))
                continue
            while at < len(block):
                if (
                    blanks.match(block, at, at + 1)
                    and may_skip()
                    and (blank := blanks.match(block, at))
                ):
                    end = max(block.rfind(each, at, blank.end()) for each in "\r\n") + 1
                    if end:
                        number, at = number + count_lines(block, at, end), end
                        continue
                line = _LINE.match(block, at)[0]  # type: ignore[index]
                yield number, line if len(line) <= bounds.ROW_SIZE else None
                number, at = number + 1, at + len(line)

    def blocks(self, size: int = CHUNK_BYTES >> 2) -> Iterator[str | None]:
        """Whole lines, many at a time. None stands for one that is too long to hold."""
        with self.open() as file:
            while block := file.read(size):
                rest = file.readline(bounds.ROW_SIZE + 1)
                if len(rest) <= bounds.ROW_SIZE:
                    block, rest = block + rest, ""
                    yield block
                    continue
                while rest and rest[-1] not in "\r\n":
                    rest = file.readline(CHUNK_BYTES)
                yield block[: max(block.rfind("\n"), block.rfind("\r")) + 1]
                yield None


def open_text(blob: Blob, encoding: str | None) -> TextFile:
    return TextFile(blob, encoding_of(blob, encoding))


def count_lines(text: str, start: int, end: int) -> int:
    feeds = text.count("\n", start, end)
    if text.find("\r", start, end) < 0:
        return feeds
    return feeds + text.count("\r", start, end) - text.count("\r\n", start, end)
