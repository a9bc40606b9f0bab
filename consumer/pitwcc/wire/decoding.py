"""Reads what a topic may hold: events, flags and feature records."""

from collections.abc import Sequence

from pitwcc.avro.reader import RecordReader
from pitwcc.avro.resolution import Decoded
from pitwcc.avro.schemas import Schema
from pitwcc.wire.resolution import target_on_topic

__all__ = ["Decoded", "Reader"]


class Reader(RecordReader):
    def __init__(self, writer: Schema, references: Sequence[Schema] = ()) -> None:
        super().__init__(writer, references, target_on_topic)
