"""Records to and from Kafka values, in the configured wire format."""

from pitwcc.core.records import Features, Flag, Record
from pitwcc.errors import BadRecord, Reason, UsageError, needs_extra
from pitwcc.settings import Settings
from pitwcc.settings.model import variable
from pitwcc.wire.bare import Bare
from pitwcc.wire.framing import Encoded, Framing, Headers
from pitwcc.wire.single_object import SingleObject
from pitwcc.wire.writing import write_features, write_record

__all__ = ["Codec", "Encoded", "open_codec"]

_FORMAT_OF_SETTING = {
    "schema_folder": "single-object",
    "writer_schema": "bare",
    "registry_url": "confluent",
}


class Codec:
    """A fault of a record raises `BadRecord`. Trouble with a registry raises `Outage`."""

    def __init__(self, framing: Framing, max_record_bytes: int) -> None:
        self._framing = framing
        self._max_record_bytes = max_record_bytes

    def check(self) -> None:
        """Call at start: fails at once if the format needs a registry and there is none."""
        self._framing.check()

    def decode_record(self, value: bytes | None, headers: Headers | None) -> Record:
        """Checks the bytes. The values in them are for `Limits.check`."""
        if not value:
            raise _empty(value)
        if len(value) > self._max_record_bytes:
            raise self._too_large(value)
        record = self._framing.read(value, headers or (), "Event")
        if isinstance(record, Features):
            raise _misplaced("a feature record", "an Event or a Flag")
        return record

    def decode_features(self, value: bytes | None, headers: Headers | None) -> Features:
        if not value:
            raise _empty(value)
        features = self._framing.read(value, headers or (), "Features")
        if not isinstance(features, Features):
            raise _misplaced("an Event or a Flag", "a feature record")
        return features

    def encode_record(self, record: Record) -> Encoded:
        """Checks the types and the size. Call `Limits.check` first for the values."""
        kind = "Flag" if isinstance(record, Flag) else "Event"
        encoded = self._framing.frame(kind, write_record(record))
        if len(encoded.value) > self._max_record_bytes:
            raise self._too_large(encoded.value)
        return encoded

    def encode_features(self, features: Features) -> Encoded:
        return self._framing.frame("Features", write_features(features))

    def _too_large(self, value: bytes) -> BadRecord:
        return BadRecord(
            Reason.RECORD_TOO_LARGE,
            f"the record has {len(value)} bytes and the limit is {self._max_record_bytes}; "
            "make it smaller or raise PITWCC_MAX_RECORD_BYTES",
        )


def open_codec(settings: Settings) -> Codec:
    """Reads schema files, and makes no connection."""
    for name, wire_format in _FORMAT_OF_SETTING.items():
        if getattr(settings, name) is not None and settings.wire_format != wire_format:
            raise UsageError(
                f"{variable(name)} belongs to the {wire_format} wire format, but the format is "
                f"{settings.wire_format}. Unset it, or set PITWCC_WIRE_FORMAT={wire_format}."
            )
    return Codec(_framing(settings), settings.max_record_bytes)


def _framing(settings: Settings) -> Framing:
    if settings.wire_format == "single-object":
        return SingleObject(settings.schema_folder)
    if settings.wire_format == "bare":
        return Bare(settings.writer_schema)
    with needs_extra("registry", "The confluent wire format"):
        from pitwcc.wire.confluent import Confluent
    return Confluent(settings)


def _empty(value: bytes | None) -> BadRecord:
    what = "a tombstone, and pitwcc deletes nothing" if value is None else "empty"
    return BadRecord(Reason.EMPTY_RECORD, f"the record is {what}; send it with a value")


def _misplaced(found: str, wanted: str) -> BadRecord:
    return BadRecord(
        Reason.INCOMPATIBLE_SCHEMA, f"this is {found} where {wanted} belongs; check the topic"
    )
