"""Confluent's framing: a registry's id or GUID for the writer schema, as a prefix or a header."""

from collections.abc import Callable
from time import monotonic
from uuid import UUID

from pitwcc.errors import BadRecord, Outage, Reason
from pitwcc.settings import Settings
from pitwcc.wire.framing import (
    SCHEMA_ID_HEADER,
    Encoded,
    Headers,
    apparent_format,
    last_header,
    wrong_format,
)
from pitwcc.wire.reading import Decoded, Reader
from pitwcc.wire.registry import Registry
from pitwcc.wire.schemas import own_schema

_ID_MAGIC, _GUID_MAGIC = b"\x00", b"\x01"
_MARK_BYTES = {_ID_MAGIC: 5, _GUID_MAGIC: 17}


class Breaker:
    """Pauses a long run of unknown schemas, which suggests the wrong registry, not bad records.

    Each pause doubles the next run, so the consumer gets through even if it starts a batch again.
    """

    FIRST_RUN = 1_000
    PAUSE_SECONDS = 60

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        self._clock = clock
        self.reset()

    def reset(self) -> None:
        self._run = 0
        self._allowed = self.FIRST_RUN
        self._paused_until: float | None = None

    def count_unknown(self) -> None:
        if self._run >= self._allowed:
            now = self._clock()
            if self._paused_until is None:
                self._paused_until = now + self.PAUSE_SECONDS
            if now < self._paused_until:
                raise Outage(
                    "registry",
                    f"{self._run} records in a row name schemas that the registry lacks. Check "
                    "that PITWCC_REGISTRY_URL is the producers' registry; dead letters resume "
                    f"after {self.PAUSE_SECONDS} s.",
                )
            self._run, self._allowed, self._paused_until = 0, 2 * self._allowed, None
        self._run += 1


class Confluent:
    def __init__(self, settings: Settings) -> None:
        self._registry = Registry(settings)
        self._settings = settings
        self._breaker = Breaker()
        self._own_marks: dict[str, bytes] = {}
        # An id's schema never changes, so a refusal is kept too. An unknown id may yet appear.
        self._readers: dict[bytes, Reader | tuple[Reason, str]] = {}

    def check(self) -> None:
        self._registry.check()

    def frame(self, kind: str, body: bytes) -> Encoded:
        if kind not in self._own_marks:
            settings = self._settings
            topic = settings.features_topic if kind == "Features" else settings.events_topic
            schema_id = self._registry.register(f"{topic}-pitwcc.{kind}", own_schema(kind))
            self._own_marks[kind] = _ID_MAGIC + schema_id.to_bytes(4, "big")
        return Encoded(self._own_marks[kind] + body)

    def read(self, value: bytes, headers: Headers, expected: str) -> Decoded:
        mark = last_header(headers, SCHEMA_ID_HEADER)
        if mark is not None:
            if not _is_mark(mark):
                raise BadRecord(
                    Reason.WRONG_FORMAT,
                    f"the header {SCHEMA_ID_HEADER} holds neither a schema id nor a GUID; "
                    "check the producer's serializer",
                )
            return self._reader(mark).read(value)
        mark = value[: _MARK_BYTES.get(value[:1], 0)]
        if not _is_mark(mark):
            apparent = apparent_format(value, headers)
            raise wrong_format("confluent", None if apparent == "confluent" else apparent)
        return self._reader(mark).read(value[len(mark) :])

    def _reader(self, mark: bytes) -> Reader:
        if mark not in self._readers:
            self._readers[mark] = self._fetch(mark)
        self._breaker.reset()
        reader = self._readers[mark]
        if not isinstance(reader, Reader):
            raise BadRecord(*reader)
        return reader

    def _fetch(self, mark: bytes) -> Reader | tuple[Reason, str]:
        schema_id = UUID(bytes=mark[1:]) if mark[:1] == _GUID_MAGIC else _number(mark)
        try:
            *references, writer = self._registry.fetch(schema_id)
            return Reader(writer, references)
        except BadRecord as fault:
            if fault.reason is Reason.UNKNOWN_SCHEMA:
                self._breaker.count_unknown()
                raise
            return fault.reason, f"schema {schema_id}: {fault.detail}"


def _is_mark(mark: bytes) -> bool:
    magic = mark[:1]
    return len(mark) == _MARK_BYTES.get(magic) and (magic == _GUID_MAGIC or _number(mark) > 0)


def _number(mark: bytes) -> int:
    return int.from_bytes(mark[1:], "big", signed=True)
