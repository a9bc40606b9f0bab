"""Avro's binary encoding alone. The writer schema is configured, and a header marks a flag."""

from pathlib import Path

from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, Reason, UsageError
from pitwcc.wire.framing import (
    Encoded,
    Headers,
    apparent_format,
    last_header,
    reader_from_file,
    wrong_format,
)
from pitwcc.wire.reading import Decoded, Reader
from pitwcc.wire.schemas import KINDS, own_schema

TYPE_HEADER = "pitwcc.type"
_KINDS_BY_HEADER = {b"event": "Event", b"flag": "Flag"}


class Bare:
    def __init__(self, event_schema: Path | None) -> None:
        self._readers = {kind: Reader(own_schema(kind)) for kind in KINDS}
        self._foreign: Path | None = None
        if event_schema is not None:
            _, reader = reader_from_file(event_schema)
            if [each.kind for each in reader.resolutions] != ["Event"]:
                raise UsageError(
                    f"{event_schema} does not describe an Event. Check PITWCC_WRITER_SCHEMA."
                )
            if reader.resolutions != self._readers["Event"].resolutions:
                self._foreign = event_schema
            self._readers["Event"] = reader

    def check(self) -> None:
        """It relies on no server."""

    def frame(self, kind: str, body: bytes) -> Encoded:
        if kind == "Event" and self._foreign:
            raise UsageError(
                f"Events on this topic are written with {self._foreign}, and pitwcc writes only "
                "its own schema. Send them with your own producer, or unset PITWCC_WRITER_SCHEMA."
            )
        return Encoded(body, ((TYPE_HEADER, b"flag"),) if kind == "Flag" else ())

    def read(self, value: bytes, headers: Headers, expected: str) -> Decoded:
        kind = _marked_kind(headers) or expected
        try:
            decoded = self._readers[kind].read(value)
        except BadRecord:
            if apparent := apparent_format(value, headers):
                raise wrong_format("bare", apparent) from None
            raise
        # Confluent's leading zero reads as an empty id, and what follows may pass for a record.
        if not decoded.event_id and (apparent := apparent_format(value, headers)):
            raise wrong_format("bare", apparent)
        return decoded


def _marked_kind(headers: Headers) -> str | None:
    mark = last_header(headers, TYPE_HEADER)
    if mark is None:
        return None
    if mark not in _KINDS_BY_HEADER:
        raise BadRecord(
            Reason.WRONG_FORMAT,
            f"the header {TYPE_HEADER} is {brief(mark)}; make it flag or event, or leave it out",
        )
    return _KINDS_BY_HEADER[mark]
