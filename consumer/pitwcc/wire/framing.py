"""What every wire format must do, and how to recognise one that was not asked for."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from pitwcc.errors import BadRecord, Reason
from pitwcc.wire.decoding import Decoded

Headers = Sequence[tuple[str, bytes | None]]

SINGLE_OBJECT_MARKER = b"\xc3\x01"
SCHEMA_ID_HEADER = "__value_schema_id"

_SIGNS = (
    (re.escape(SINGLE_OBJECT_MARKER), "single-object"),
    (rb"Obj\x01", "an Avro container file"),
    (rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*\{)', "JSON"),
    (rb"\x00\x00\x00\x00\x00", "Apicurio's, with an 8-byte id"),
    (rb"\x00.{4}|\x01.{16}", "confluent"),
    (rb"\x03[\x00\x05].{16}", "AWS Glue's"),
    (rb"\x1f\x8b", "gzip"),
    (rb"[\t\r\n -~]+\Z", "plain text"),
)


class Encoded(NamedTuple):
    value: bytes
    headers: tuple[tuple[str, bytes], ...] = ()


class Framing(Protocol):
    """Says which writer schema a value has, and marks our own values likewise."""

    def check(self) -> None:
        """Raise unless the servers that the format relies on are in order."""

    def frame(self, kind: str, body: bytes) -> Encoded:
        """`body` was written with pitwcc's own schema for `kind`, one of `schemas.WRITTEN`."""

    def read(self, value: bytes, headers: Headers, expected: str) -> Decoded:
        """`expected` is the usual kind on the topic, for a format that does not name one."""


def last_header(headers: Headers, name: str) -> bytes | None:
    """Kafka allows a name to repeat, and by convention the last one holds."""
    for key, value in reversed(headers):
        if key == name:
            return value
    return None


def apparent_format(value: bytes, headers: Headers) -> str | None:
    """For messages only: a format is never guessed in order to read a record."""
    if last_header(headers, SCHEMA_ID_HEADER) is not None:
        return "confluent"
    if any(name.startswith("apicurio.") for name, _ in headers):
        return "Apicurio's, with the id in a header"
    return next((name for sign, name in _SIGNS if re.match(sign, value, re.DOTALL)), None)


def wrong_format(configured: str, apparent: str | None) -> BadRecord:
    return BadRecord(
        Reason.WRONG_FORMAT,
        f"the wire format is {configured}, but the record's seems to be "
        f"{apparent or 'bare, or not Avro at all'}; change the producer or PITWCC_WIRE_FORMAT",
    )
