"""Reads the small text files that people edit by hand: settings, rules and nickname lists."""

import codecs
from pathlib import Path

from pitwcc.errors import UsageError


def read_text(path: Path) -> str:
    """UTF-8, or what a byte-order mark declares. Every kind of line end becomes a newline."""
    try:
        content = path.read_bytes()
        text = content.decode(_encoding(content))
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError:
        text = None
    if text is None or "\0" in text:
        raise UsageError(f"{path} is not UTF-8 text. Save it as UTF-8.")
    return "\n".join(text.splitlines())


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig"
