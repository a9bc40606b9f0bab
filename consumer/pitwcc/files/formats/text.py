"""Bytes to text: which encoding a file is in."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pitwcc.errors import PitwccError, UsageError
from pitwcc.mapping.faults import BadRow, note

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = "cp1252"
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SAMPLE_BYTES = 1 << 16


@dataclass(frozen=True, slots=True)
class TextFile:
    name: str
    path: Path
    encoding: str

    def lines(self) -> Iterator[str]:
        """Lines with their endings. Bytes that can't be decoded are kept for `fault_in` to find."""
        try:
            with self.path.open(
                encoding=self.encoding, errors="surrogateescape", newline=""
            ) as file:
                yield from file
        except UnicodeError as error:
            raise PitwccError(
                f"{self.name} is not {self.encoding} text ({error}). Name its --encoding."
            ) from None

    def fault_in(self, line: str) -> BadRow | None:
        try:
            line.encode()
        except UnicodeEncodeError:
            return BadRow(f"it has bytes that are not {self.encoding}; check --encoding")
        return None


def open_text(name: str, path: Path, encoding: str | None) -> TextFile:
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((each for mark, each in _MARKS.items() if start.startswith(mark)), None)
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise UsageError(
            f"--encoding {encoding!r} is unknown. Give one such as utf-8, utf-16 or cp1252."
        ) from None
    return TextFile(name, path, marked or encoding or _wide(name, start) or _narrow(name, path))


def _wide(name: str, start: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte beside each ASCII character."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if even + odd <= len(start) // 16:
        return None
    if min(even, odd) * 8 > max(even, odd):
        raise PitwccError(f"{name} is not text, Parquet, Avro or xlsx. Export it as one of those.")
    return "utf-16-be" if even > odd else "utf-16-le"


def _narrow(name: str, path: Path) -> str:
    """UTF-8, unless most lines that could tell say otherwise: a few bad bytes are bad rows."""
    lead = 0
    sample = bytearray()
    with path.open(encoding="latin-1") as file:
        for line in file:
            if line.isascii():
                continue
            raw = line.encode("latin-1")
            try:
                raw.decode()
                lead += 1
            except UnicodeDecodeError:
                lead -= 1
                if len(sample) < _SAMPLE_BYTES:
                    sample += raw
    if lead >= 0:
        return "utf-8"
    encoding = _code_page(bytes(sample))
    note(f"{name} is not UTF-8, and is read as {encoding}. If that is wrong, pass --encoding.")
    return encoding


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Latin code pages can hardly be told apart by a few names, so the commonest wins a tie.
    guesses = from_bytes(sample, cp_isolation=_CODE_PAGES)
    best = guesses.best()
    if best is None or any(
        _WESTERN in guess.could_be_from_charset and guess.chaos <= best.chaos for guess in guesses
    ):
        return _WESTERN
    return best.encoding
