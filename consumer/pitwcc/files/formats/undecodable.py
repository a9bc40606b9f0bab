"""Bytes that are not text spoil their own cell, and no other."""

import codecs
import re

KEEP_BAD_BYTES = "pitwcc.keep"

_SURROGATE = re.compile("[\udc00-\udcff]")


def has_bad_bytes(text: str) -> bool:
    return not text.isascii() and _SURROGATE.search(text) is not None


def _keep(error: UnicodeError) -> tuple[str, int]:
    """As `surrogateescape`, which gives up at a byte below 128, as half a UTF-16 pair may have."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error(KEEP_BAD_BYTES, _keep)
