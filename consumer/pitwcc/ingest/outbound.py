"""What ingest writes for one record: its events and flags, or its dead letter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from confluent_kafka import Message

from pitwcc.core.outcomes import Rejected
from pitwcc.core.records import Record
from pitwcc.errors import BadRecord
from pitwcc.ingest.translate import Failure, Original, Translator
from pitwcc.kafka import outputs
from pitwcc.kafka.cluster import Source
from pitwcc.kafka.outputs import Destination, Output, dead_letter, event_output, origin_of
from pitwcc.kafka.partition_reader import Headers
from pitwcc.wire.codec import Codec


class Target(NamedTuple):
    """Where it all goes."""

    log: Source
    events: Destination
    dead_letters: Destination


@dataclass
class Outbound:
    target: Target
    codec: Codec
    end: int = 0  # of the events topic, lately: whatever redrives a letter comes after it

    def events(
        self,
        translator: Translator,
        origin: Source,
        original: Original,
        records: Sequence[Record],
        more: Headers | None = None,
    ) -> list[Output] | Failure:
        headers = [*origin_of(origin), (outputs.OFFSET, b"%d" % original.offset), *(more or ())]
        try:
            return [event_output(self.target.events, self.codec, it, headers) for it in records]
        except BadRecord as fault:
            return translator.failure(fault)

    def letter(
        self, translator: Translator, origin: Source, message: Message, failure: Failure
    ) -> Output:
        log, original = self.target.log, Original.of(message)
        headers: Headers = [
            (outputs.INGEST, f"{log.topic} {log.partition} {self.end}".encode()),
            (outputs.TIMESTAMP, b"%d" % message.timestamp()[1]),
            *([(outputs.FIELD, failure.field.encode())] if failure.field else []),
            *origin_of(origin),
        ]
        rejected = Rejected(failure.reason, str(failure))
        kept = None if translator.hashes else message
        to = self.target.dead_letters
        return dead_letter(to, kept, rejected, headers, original.offset, why_absent=b"withheld")
