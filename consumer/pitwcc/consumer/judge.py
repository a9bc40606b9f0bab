"""The two ways to judge a record: afresh, or as the journal says that it once was."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from confluent_kafka import Message

from pitwcc.core.forest import Arrival
from pitwcc.core.limits import Limits
from pitwcc.core.outcomes import Outcome, Rejected
from pitwcc.errors import BadRecord, Gap
from pitwcc.kafka.partition_reader import headers_of, offset_of, sent_at
from pitwcc.wire.codec import Codec

Refusals = list[tuple[int, Rejected]]  # by offset

_ANY = 2**40
# A record that was once applied has passed the limits of its day.
NO_LIMITS = Limits(
    max_record_bytes=_ANY,
    max_feature_bytes=_ANY * 2**20,
    max_things=_ANY,
    max_links=_ANY,
    max_id_bytes=_ANY,
    max_labels=_ANY,
    earliest_time=datetime.min.replace(tzinfo=UTC),
    max_future_seconds=_ANY,
)


class Judge:
    """Judges records afresh."""

    def __init__(self, codec: Codec) -> None:
        self._codec = codec

    def read(self, message: Message) -> Arrival:
        try:
            return self._codec.decode_record(message.value(), headers_of(message)), sent_at(message)
        except BadRecord as fault:
            return fault, None

    def new_refusals(self, messages: Sequence[Message], outcomes: Sequence[Outcome]) -> Refusals:
        """Asked before the outcomes are written. It raises if they must not be."""
        return [
            (offset_of(message), outcome)
            for message, outcome in zip(messages, outcomes, strict=True)
            if isinstance(outcome, Rejected)
        ]


class JournalJudge(Judge):
    """`then` decodes as the era's codec did. `today` may know more schemas, so it tries next."""

    def __init__(
        self, then: Codec, today: Codec, refusals: Mapping[int, Rejected], accepts_difference: bool
    ) -> None:
        super().__init__(then)
        self._today = Judge(today)
        self._refusals = refusals
        self._accepts_difference = accepts_difference

    def read(self, message: Message) -> Arrival:
        if refused := self._refusals.get(offset_of(message)):
            return BadRecord(refused.reason, refused.detail), None
        arrival = super().read(message)
        if isinstance(arrival[0], BadRecord):
            second = self._today.read(message)
            return arrival if isinstance(second[0], BadRecord) else second
        return arrival

    def new_refusals(self, messages: Sequence[Message], outcomes: Sequence[Outcome]) -> Refusals:
        refused = super().new_refusals(messages, outcomes)
        new = [(offset, each) for offset, each in refused if offset not in self._refusals]
        if new and not self._accepts_difference:
            offset, rejected = new[0]
            raise Gap(
                f"The record at offset {offset} was applied before, and cannot be now: "
                f"{rejected.detail}. Mend that, unless the topic has lost records; restore a newer "
                "dump; or pass --accept-gap, and the features may differ."
            )
        return new
