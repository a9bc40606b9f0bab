"""Avro's single-object encoding: C3 01, the writer schema's fingerprint, then the record."""

from collections.abc import Sequence

from pitwcc.avro.schemas import crc64
from pitwcc.errors import BadRecord, Reason
from pitwcc.wire.decoding import Decoded
from pitwcc.wire.framing import (
    SINGLE_OBJECT_MARKER,
    Encoded,
    Headers,
    apparent_format,
    wrong_format,
)
from pitwcc.wire.schema_files import Writer, known_writers
from pitwcc.wire.schemas import WRITTEN, own_schema

PREFIX_BYTES = 10


class SingleObject:
    def __init__(self, theirs: Sequence[Writer]) -> None:
        self._prefixes = {kind: SINGLE_OBJECT_MARKER + crc64(own_schema(kind)) for kind in WRITTEN}
        known = known_writers(theirs)
        self._readers = {SINGLE_OBJECT_MARKER + crc: reader for crc, reader in known.items()}

    def check(self) -> None:
        """It relies on no server."""

    def frame(self, kind: str, body: bytes) -> Encoded:
        return Encoded(self._prefixes[kind] + body)

    def read(self, value: bytes, headers: Headers, expected: str) -> Decoded:
        if reader := self._readers.get(value[:PREFIX_BYTES]):
            return reader.read(value[PREFIX_BYTES:])
        raise unknown_prefix(value, headers)


def unknown_prefix(value: bytes, headers: Headers) -> BadRecord:
    if not value.startswith(SINGLE_OBJECT_MARKER):
        return wrong_format("single-object", apparent_format(value, headers))
    if len(value) < PREFIX_BYTES:
        return BadRecord(
            Reason.UNDECODABLE,
            "the value ends inside its schema fingerprint; check the producer's serializer",
        )
    return BadRecord(
        Reason.UNKNOWN_SCHEMA,
        f"no known writer schema has the fingerprint {value[2:PREFIX_BYTES].hex()}; "
        "put the producer's .avsc file in PITWCC_SCHEMA_FOLDER",
    )
