"""Avro's binary encoding alone. The writer schema is configured, and a header marks a flag."""

from pitwcc.avro.schemas import crc64
from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, Reason, UsageError
from pitwcc.wire.decoding import Decoded, Reader
from pitwcc.wire.framing import Encoded, Headers, apparent_format, last_header, wrong_format
from pitwcc.wire.schema_files import Writer, known_writers, writer_in_file
from pitwcc.wire.schemas import FIRST_RELEASE, KINDS, WRITTEN, own_schema, schema_file

TYPE_HEADER = "pitwcc.type"
SCHEMA_HEADER = "pitwcc.schema"
_KINDS_BY_HEADER = {b"event": "Event", b"flag": "Flag"}


class Bare:
    """An unmarked record means the same in every release. pitwcc marks what it writes itself."""

    def __init__(self, event_writer: Writer | None = None) -> None:
        writers = {kind: writer_in_file(schema_file(kind, FIRST_RELEASE)) for kind in KINDS}
        writers["Event"] = event_writer or writers["Event"]
        self._unmarked = {kind: writer.open()[1] for kind, writer in writers.items()}
        if [each.kind for each in self._unmarked["Event"].resolutions] != ["Event"]:
            raise UsageError(
                f"{writers['Event'].origin} is not an Event's schema. Check PITWCC_WRITER_SCHEMA."
            )
        self._marked = {crc.hex().encode(): reader for crc, reader in known_writers().items()}
        self._own_headers = {kind: _own_headers(kind) for kind in WRITTEN}

    def check(self) -> None:
        """It relies on no server."""

    def frame(self, kind: str, body: bytes) -> Encoded:
        return Encoded(body, self._own_headers[kind])

    def read(self, value: bytes, headers: Headers, expected: str) -> Decoded:
        reader = self._reader(headers, expected)
        try:
            decoded = reader.read(value)
        except BadRecord as fault:
            if fault.reason is Reason.UNDECODABLE and (apparent := apparent_format(value, headers)):
                raise wrong_format("bare", apparent) from None
            raise
        # Confluent's leading zero reads as an empty id, and what follows may pass for a record.
        if not decoded.event_id and (apparent := apparent_format(value, headers)):
            raise wrong_format("bare", apparent)
        return decoded

    def _reader(self, headers: Headers, expected: str) -> Reader:
        if (crc := last_header(headers, SCHEMA_HEADER)) is not None:
            if crc not in self._marked:
                raise BadRecord(
                    Reason.UNKNOWN_SCHEMA,
                    f"the header {SCHEMA_HEADER} is {brief(crc)}, which no schema of this release "
                    "has; upgrade pitwcc, or leave the header out",
                )
            return self._marked[crc]
        mark = last_header(headers, TYPE_HEADER)
        if mark is None:
            return self._unmarked[expected]
        if mark not in _KINDS_BY_HEADER:
            raise BadRecord(
                Reason.WRONG_FORMAT,
                f"the header {TYPE_HEADER} is {brief(mark)}; make it flag or event",
            )
        return self._unmarked[_KINDS_BY_HEADER[mark]]


def _own_headers(kind: str) -> tuple[tuple[str, bytes], ...]:
    version = (SCHEMA_HEADER, crc64(own_schema(kind)).hex().encode())
    return ((TYPE_HEADER, b"flag"), version) if kind == "Flag" else (version,)
