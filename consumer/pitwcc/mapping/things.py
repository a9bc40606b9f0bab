"""From a value to a Thing's id: normalised, joined and perhaps hashed.

Ids in users' graphs rest on all of this, so it must not change, and so it uses no library's tables.
"""

import hmac
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pitwcc.errors import UsageError

_FEWEST_KEY_BYTES = 16
_MAKE_A_KEY = "Make one with `openssl rand -hex 32`, and keep it for as long as the graph"

_NOT_A_DIGIT = re.compile(r"[^0-9]")
_NAMED_ADDRESS = re.compile(r"[^<>]*<([^<>]+)>")
_EXTENSION = re.compile(r"(?<=\d)[ ,;]*(?:x|ext\.?|#) ?=?\d{1,6}$", re.IGNORECASE)
# No country code starts another, so its first digits give its length (ITU-T E.164).
_COUNTRY_CODE = re.compile(
    r"[17]|2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]|\d{3}", re.ASCII
)


class ThingKey:
    """The secret that Things are hashed under."""

    def __init__(self, secret: str | None) -> None:
        if not secret:
            raise UsageError(f"The mapping hashes, and PITWCC_THING_KEY is not set. {_MAKE_A_KEY}.")
        self._secret = secret.encode(errors="surrogateescape")
        if len(self._secret) < _FEWEST_KEY_BYTES:
            raise UsageError(
                f"PITWCC_THING_KEY is too short: it needs {_FEWEST_KEY_BYTES} bytes or more. "
                f"{_MAKE_A_KEY}."
            )

    def hash(self, text: str) -> str:
        return hmac.digest(self._secret, text.encode(errors="surrogatepass"), "sha256")[:16].hex()

    @property
    def check(self) -> str:
        """Tells keys apart. With no colon in its text, it is part of no Thing's id."""
        return self.hash("key_check")[:16]


@dataclass(frozen=True, slots=True)
class Naming:
    label: str
    normalise: str | None = None
    key: ThingKey | None = field(default=None, repr=False)

    def thing_id(self, values: Sequence[str]) -> str | None:
        """None when normalising leaves nothing of one of the values."""
        if self.normalise:
            values = list(map(NORMAL_FORMS[self.normalise], values))
            if not all(values):
                return None
        plain = f"{self.label}:{joined(values)}"
        return f"{self.label}:{self.key.hash(plain)}" if self.key else plain


def joined(values: Sequence[str]) -> str:
    if len(values) == 1:
        return str(values[0])
    return "|".join([each.replace("\\", "\\\\").replace("|", "\\|") for each in values])


def mailbox(text: str) -> str:
    """One spelling for the lower-case addresses that reach the same inbox."""
    address = "".join(text.split()).removeprefix("mailto:")
    name, at, domain = address.rpartition("@")
    if not at:
        return address
    name = name.partition("+")[0] or name
    if domain in ("gmail.com", "googlemail.com"):
        return f"{name.replace('.', '')}@gmail.com"
    return f"{name}@{domain}"


def _email(text: str) -> str:
    named = _NAMED_ADDRESS.fullmatch(text)
    return mailbox((named[1] if named else text).lower())


def _digits(text: str) -> str:
    if not text.isascii():
        text = "".join([str(int(each)) for each in text if each.isdecimal()])
    return _NOT_A_DIGIT.sub("", text)


def _phone(text: str) -> str:
    """The national number, since that is all that most rows give."""
    digits = _digits(_EXTENSION.sub("", text))
    if text.lower().removeprefix("tel:").lstrip("(' ").startswith("+") or digits.startswith("00"):
        digits = digits.lstrip("0")
        code = _COUNTRY_CODE.match(digits)
        digits = digits[code.end() :] if code else digits
    digits = digits.lstrip("0")
    return digits[1:] if len(digits) == 11 and digits[0] == "1" else digits


NORMAL_FORMS: dict[str, Callable[[str], str]] = {
    "lower": str.lower,
    "digits": _digits,
    "email": _email,
    "phone": _phone,
}
