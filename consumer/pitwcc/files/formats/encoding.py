"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Iterator

from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.formats.blob import CHUNK_BYTES, Blob
from pitwcc.mapping.faults import note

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
_LATIN_PAGES = ["cp1250", _WESTERN, "cp1254", "cp1257", "cp1258"]
# The Nordic letters stand apart, because they are where Czech and Baltic ones fall in cp1252.
_WESTERN_ALPHABETS = [set("àáâãäçèéêëìíîïñòóôõöùúûüÿœßºª"), set("åæøäöé")]
_SAMPLE_BYTES = 1 << 16
_REST_OF_LINE = re.compile(rb"[\x80-\xff][^\r\n]*")
_RUN = re.compile(rb"[\x80-\xff]{4,}")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_PUNCTUATION = re.compile("[\u2018\u2019\u201c\u201d\u2013\u2014\u2026\u00a0\u00b4€°©®™«»]")


def encoding_of(blob: Blob, given: str | None) -> str:
    try:
        "".encode(given or "utf-8")
    except (LookupError, UnicodeError):
        raise UsageError(
            f"--encoding {given!r} is unknown. Give one such as utf-8, utf-16 or cp1252."
        ) from None
    start = blob.start(4096)
    marked = next((each for mark, each in _MARKS.items() if start.startswith(mark)), None)
    if marked and given:
        family = marked.removesuffix("-sig")
        if not codecs.lookup(given).name.startswith(family):
            note(f"--encoding has no effect on a file whose byte-order mark says {family}.")
    return marked or given or _wide(blob.name, start) or _narrow(blob)


def _wide(name: str, start: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte beside each ASCII character."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if even + odd <= len(start) // 16:
        return None
    if min(even, odd) * 8 > max(even, odd):
        raise PitwccError(f"{name} is not text, Parquet, Avro or xlsx. Export it as one of those.")
    return "utf-16-be" if even > odd else "utf-16-le"


def _narrow(blob: Blob) -> str:
    """UTF-8, unless most lines that could tell say otherwise: a few bad bytes are bad cells."""
    lead = 0
    sample = bytearray()
    for chunk in _beyond_ascii(blob):
        if _is_utf_8(chunk):
            lead += len(_REST_OF_LINE.findall(chunk))
            continue
        for line in chunk.splitlines():
            if line.isascii():
                continue
            if _is_mostly_utf_8(line):
                lead += 1
            else:
                lead -= 1
                if len(sample) < _SAMPLE_BYTES:
                    sample += line + b"\n"
    if lead >= 0:
        return "utf-8"
    encoding = _code_page(bytes(sample))
    note(f"{blob.name} is not UTF-8, and is read as {encoding}. If that is wrong, pass --encoding.")
    return encoding


def _beyond_ascii(blob: Blob) -> Iterator[bytes]:
    """Chunks that end with a line or, in a very long one, with a whole UTF-8 character."""
    with blob.open() as file:
        while chunk := file.read(CHUNK_BYTES) + file.readline(CHUNK_BYTES):
            for _ in range(0 if chunk.endswith(b"\n") else 3):
                if b"\x80" <= file.peek(1)[:1] < b"\xc0":
                    chunk += file.read(1)
            if not chunk.isascii():
                yield chunk


def _is_utf_8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_mostly_utf_8(line: bytes) -> bool:
    """A stray byte must not outvote the rest of its line, which may be the whole file."""
    text = line.decode(errors="ignore")
    stray = len(line) - len(text.encode())
    return len(text) - len(text.encode("ascii", "ignore")) >= 4 * stray


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    words = [word for word in _WORD.findall(sample) if not word.isascii()]
    if all(map(_is_western, words)):
        return _WESTERN
    # Latin code pages can hardly be told apart by a few names, so the commonest wins a tie.
    guesses = from_bytes(sample, cp_isolation=_pages_for(words))
    best = guesses.best()
    if best is None or any(
        _WESTERN in guess.could_be_from_charset and guess.chaos <= best.chaos for guess in guesses
    ):
        return _WESTERN
    return best.encoding


def _is_western(word: bytes) -> bool:
    """Whether cp1252 makes it a sign, or a word in the letters of one western language."""
    text = word.decode(_WESTERN, "replace")
    if text in ("£", "¥", "§", "à", "é", "è") or _PUNCTUATION.fullmatch(text):
        return True
    accented = [each for each in text if not each.isascii()]
    letters = set(_PUNCTUATION.sub("", "".join(accented)).lower())
    return len(accented) * 2 <= len(text) + (text[0].isascii() or len(text) == 3) and any(
        letters <= alphabet for alphabet in _WESTERN_ALPHABETS
    )


def _pages_for(words: list[bytes]) -> list[str]:
    """Accents are scattered among ASCII letters. Other scripts fill whole words."""
    joined = b" ".join(words)
    beyond = sum(byte > 127 for byte in joined)
    in_runs = sum(len(run) for run in _RUN.findall(joined) if len(set(run)) > 2)
    if not in_runs and beyond * 2 < sum(map(len, words)):
        return _LATIN_PAGES
    return [page for page in _CODE_PAGES if in_runs * 2 <= beyond or page not in _LATIN_PAGES]
