"""Records to and from Kafka values, in the configured wire format."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from pitwcc.core.records import Features, Flag, Record
from pitwcc.errors import BadRecord, PitwccError, Reason, UsageError, needs_extra
from pitwcc.settings import Settings
from pitwcc.settings.model import variable
from pitwcc.wire.bare import Bare
from pitwcc.wire.encoding import write_features, write_record
from pitwcc.wire.framing import Encoded, Framing, Headers
from pitwcc.wire.schema_files import Writer, writer_in_file, writers_in_folder
from pitwcc.wire.single_object import SingleObject

__all__ = ["Codec", "Encoded", "codec_from", "open_codec"]

_FORMAT_OF_SETTING = {"schema_folder": "single-object", "writer_schema": "bare"}


class Codec:
    """A fault of a record raises `BadRecord`. Trouble with a registry raises `Outage`."""

    def __init__(self, settings: Settings, theirs: Sequence[Writer]) -> None:
        self._framing = _framing(settings, theirs)
        self._max_record_bytes = settings.max_record_bytes
        self._wire_format = settings.wire_format
        self._theirs = theirs

    def description(self) -> dict[str, Any]:
        """What `codec_from` needs, as JSON. It is stored, so its form must last.

        File names, the layout of the files and an upgrade of pitwcc all leave it as it is.
        """
        texts = {
            json.dumps(each.schema, sort_keys=True, separators=(",", ":")) for each in self._theirs
        }
        return {"wire_format": self._wire_format, "schemas": sorted(texts)}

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
        return self._framing.frame(*write_features(features))

    def _too_large(self, value: bytes) -> BadRecord:
        return BadRecord(
            Reason.RECORD_TOO_LARGE,
            f"the record has {len(value)} bytes and the limit is {self._max_record_bytes}; "
            "make it smaller or raise PITWCC_MAX_RECORD_BYTES",
        )


def open_codec(settings: Settings, has_other_use_for_registry: bool = False) -> Codec:
    """Reads schema files, and makes no connection."""
    for name, wire_format in _FORMAT_OF_SETTING.items():
        if getattr(settings, name) is not None and settings.wire_format != wire_format:
            raise UsageError(
                f"{variable(name)} belongs to the {wire_format} wire format, but the format is "
                f"{settings.wire_format}. Unset it, or set PITWCC_WIRE_FORMAT={wire_format}."
            )
    # A registry goes with any format that is named: a rebuild may meet older, confluent records.
    is_format_named = has_other_use_for_registry or "wire_format" in settings.model_fields_set
    if settings.registry_url is not None and not is_format_named:
        raise UsageError(
            "PITWCC_REGISTRY_URL is set, but no wire format. Set PITWCC_WIRE_FORMAT=confluent, "
            "or single-object if the registry is only for `ingest` or a rebuild."
        )
    if settings.schema_folder is not None:
        return Codec(settings, writers_in_folder(settings.schema_folder))
    if settings.writer_schema is not None:
        return Codec(settings, [writer_in_file(settings.writer_schema)])
    return Codec(settings, [])


def codec_from(description: Mapping[str, Any], settings: Settings) -> Codec:
    """Decodes as the codec that gave `description` did, but takes records of any size.

    It reads none of the operator's files. `settings` say where the registry is today.
    """
    wire_format = description["wire_format"]
    if wire_format == "confluent" and settings.registry_url is None:
        raise PitwccError(
            "Earlier records are in the confluent wire format, and reading them needs their "
            "registry. Set PITWCC_REGISTRY_URL."
        )
    then = settings.model_copy(update={"wire_format": wire_format, "max_record_bytes": sys.maxsize})
    theirs = [Writer("a stored schema", json.loads(text)) for text in description["schemas"]]
    return Codec(then, theirs)


def _framing(settings: Settings, theirs: Sequence[Writer]) -> Framing:
    if settings.wire_format == "single-object":
        return SingleObject(theirs)
    if settings.wire_format == "bare":
        return Bare(*theirs)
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
