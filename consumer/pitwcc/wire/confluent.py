"""Confluent's framing: a registry's id or GUID for the writer schema, as a prefix or a header."""

from functools import partial
from uuid import UUID

from pitwcc.errors import BadRecord, Reason
from pitwcc.settings import Settings
from pitwcc.wire.decoding import Decoded, Reader
from pitwcc.wire.framing import (
    SCHEMA_ID_HEADER,
    Encoded,
    Headers,
    apparent_format,
    last_header,
    wrong_format,
)
from pitwcc.wire.registry import Registry
from pitwcc.wire.schemas import own_schema
from pitwcc.wire.unknown_ids import Breaker, Patience

_ID_MAGIC, _GUID_MAGIC = b"\x00", b"\x01"
_MARK_BYTES = {_ID_MAGIC: 5, _GUID_MAGIC: 17}


class Confluent:
    def __init__(self, settings: Settings) -> None:
        self._registry = Registry(settings)
        self._settings = settings
        self._breaker = Breaker()
        self._patience = Patience()
        self._own_marks: dict[str, bytes] = {}
        # An id's schema never changes, so a refusal is kept too. An unknown id may yet appear.
        self._readers: dict[tuple[str, bytes], Reader | tuple[Reason, str]] = {}

    def check(self) -> None:
        self._registry.check()

    def frame(self, kind: str, body: bytes) -> Encoded:
        if kind not in self._own_marks:
            name = own_schema(kind)["name"]
            subject = f"{self._topic(name)}-pitwcc.{name}"
            schema_id = self._registry.register(subject, own_schema(kind))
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
            return self._reader(mark, expected).read(value)
        mark = value[: _MARK_BYTES.get(value[:1], 0)]
        if not _is_mark(mark):
            apparent = apparent_format(value, headers)
            raise wrong_format("confluent", None if apparent == "confluent" else apparent)
        return self._reader(mark, expected).read(value[len(mark) :])

    def _reader(self, mark: bytes, expected: str) -> Reader:
        # The subject goes by the topic, so an id may mean one thing on each.
        key = expected, mark
        if key not in self._readers:
            self._readers[key] = self._fetch(mark, expected)
        self._breaker.reset()
        reader = self._readers[key]
        if not isinstance(reader, Reader):
            raise BadRecord(*reader)
        return reader

    def _fetch(self, mark: bytes, expected: str) -> Reader | tuple[Reason, str]:
        schema_id = UUID(bytes=mark[1:]) if mark[:1] == _GUID_MAGIC else _number(mark)
        kinds = ("Features",) if expected == "Features" else ("Event", "Flag")
        fetch = partial(self._registry.fetch, schema_id, self._topic(expected), kinds)
        try:
            if found := self._patience.ask((expected, mark), fetch):
                *references, writer = found
                return Reader(writer, references)
        except BadRecord as fault:
            return fault.reason, f"schema {schema_id}: {fault.detail}"
        self._breaker.count_unknown()
        raise BadRecord(
            Reason.UNKNOWN_SCHEMA,
            f"the registry lacks schema {schema_id}, or one that it refers to; "
            "check that the producer uses the registry in PITWCC_REGISTRY_URL",
        )

    def _topic(self, kind: str) -> str:
        return self._settings.features_topic if kind == "Features" else self._settings.events_topic


def _is_mark(mark: bytes) -> bool:
    magic = mark[:1]
    return len(mark) == _MARK_BYTES.get(magic) and (magic == _GUID_MAGIC or _number(mark) > 0)


def _number(mark: bytes) -> int:
    return int.from_bytes(mark[1:], "big", signed=True)
