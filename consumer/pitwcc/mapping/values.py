"""Any format's values as cells: the text that a CSV file would hold, so that formats agree.

Where the text alone would mislead, its class says what the value was. Hashed event ids in users'
graphs rest on the text, so it must not change.
"""

import json
import unicodedata
from datetime import date, time
from decimal import Decimal
from math import isnan
from typing import Any, Self, cast

Cell = str | None

_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
_INVISIBLE = _SPACES + "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_HARD_SPACES = dict.fromkeys((0xA0, 0x2007, 0x202F), " ")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


class Number(str):
    """It had a numeric type, so its point is a decimal point whatever `--decimal-mark` says."""


class Exact(Number):
    """A decimal, which keeps every digit."""


class Rounded(Number):
    """Its type holds fewer digits than it has, so it is no id."""


class Instant(str):
    """A date or time that had a type of its own, which `--time-format` does not describe."""


class Nested(str):
    """A list or an object, as JSON."""

    value: Any

    def __new__(cls, value: object, text: str | None = None) -> Self:
        cell = super().__new__(cls, text or json.dumps(value, default=as_cell, ensure_ascii=False))
        cell.value = value
        return cell


class Unreadable(str):
    """It makes a bad row only where its column is mapped. `cause` quotes no value."""

    cause: str

    def __new__(cls, text: str, cause: str) -> Self:
        cell = super().__new__(cls, text)
        cell.cause = cause
        return cell


_MARKED = (Number, Instant, Nested, Unreadable)


def tidy(text: str) -> Cell:
    """Text without the spaces around it, in one Unicode form; None when nothing is left."""
    if text.isascii():
        return text.strip() or None
    text = unicodedata.normalize("NFC", text.strip(_INVISIBLE)).translate(_HARD_SPACES)
    narrow = text.translate(_FULL_WIDTH)
    return (narrow if narrow.isascii() else text) or None


def as_cell(value: object) -> Cell:
    match value:
        case str():
            return value if isinstance(value, _MARKED) else tidy(value)
        case None:
            return None
        case bool():
            return "true" if value else "false"
        case int():
            return str(value)
        case float():
            return None if isnan(value) else Number(value)
        case date() | time():
            return Instant(value.isoformat())
        case Decimal():
            return Exact(format(value, "f"))
        case bytes():
            text = value.decode(errors="surrogateescape")
            return tidy(text) if text.isprintable() else value.hex()
        case list() | tuple() | dict():
            return Nested(value)
        case set() | frozenset():
            return Nested(sorted(value, key=str), tidy(str(value)))
        case _ if getattr(value, "ndim", 0):  # pandas holds Arrow's lists as numpy's arrays
            return Nested(list(cast(Any, value).tolist()), tidy(str(value)))
    return tidy(str(value))
