"""Turns an attribute into text, and text into the normal form that rules compare."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Literal

from anyascii import anyascii

from pitwcc.core.records import Attribute
from pitwcc.mapping.things import mailbox

Form = Literal["text", "compact", "email", "phone"]

# Bounds the cost of every method, whatever a producer sends.
MAX_CHARACTERS = 1000
_MAX_NUMBER = 10**MAX_CHARACTERS
_FRACTIONAL = re.compile(r"-?(0|[1-9]\d*)(\.\d+|(\.\d+)?[eE][+-]\d{1,3})", re.ASCII)
_WORD = re.compile(r"[a-z0-9]+")
_NOT_A_DIGIT = re.compile(r"[^0-9]")


def written(value: Attribute) -> str:
    """The value as text, the same for 7, 7.0, "7" and "7.00". Empty when missing."""
    if isinstance(value, str):
        text = value.strip()[:MAX_CHARACTERS]
    elif value is None or not abs(value) < _MAX_NUMBER:  # NaN too
        return ""
    else:
        text = str(value)
    if not _FRACTIONAL.fullmatch(text):
        return text
    whole, _, fraction = f"{Decimal(text):f}".partition(".")
    return f"{whole}.{fraction.rstrip('0')}".removesuffix(".")[:MAX_CHARACTERS]


def plain(text: str) -> str:
    """Lower-case ASCII: accents are dropped and other scripts transliterated."""
    return (text if text.isascii() else anyascii(text)[:MAX_CHARACTERS]).lower()


def words(text: str) -> list[str]:
    text = plain(text)
    return [text] if text.isalnum() else _WORD.findall(text.replace("'", ""))


def compact(text: str) -> str:
    return "".join(words(text))


def normaliser(form: Form, synonyms: dict[str, str], region: str | None) -> Callable[[str], str]:
    if form == "email":
        return _email
    if form == "phone":
        return _phone_normaliser(region)
    join = " ".join if form == "text" else "".join
    if synonyms:
        return lambda text: join(filter(None, [synonyms.get(word, word) for word in words(text)]))
    return lambda text: join(words(text))


def _email(text: str) -> str:
    return mailbox(plain(text))


def _phone_normaliser(region: str | None) -> Callable[[str], str]:
    import phonenumbers

    def normalise(text: str) -> str:
        text = plain(text)
        # Without a region, only the usual international prefix can be recognised.
        if region is None and text.startswith("00"):
            text = f"+{text[2:]}"
        try:
            number = phonenumbers.parse(text, region)
        except phonenumbers.NumberParseException:
            return _NOT_A_DIGIT.sub("", text)
        return f"{number.country_code}{phonenumbers.national_significant_number(number)}"

    return normalise
