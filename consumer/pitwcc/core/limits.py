"""What makes a record acceptable on its own, before anything is known of the graph."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import isfinite

from pitwcc.core.digest import distinct_things
from pitwcc.core.records import Event, Flag, Link, Record
from pitwcc.core.times import iso
from pitwcc.errors import BadRecord, Reason

IDENTITY_LABEL = "Identity"
RESERVED_LABELS = frozenset({"Event", "ComponentNode", "Thing", IDENTITY_LABEL})
RESERVED_LABEL_PREFIX = "Pitwcc"
RESERVED_ID_PREFIX = "pitwcc:"
# Neo4j takes time to label a node that grows with the labels it has, so their total is bounded.
_LABELLINGS_PER_THING_OR_LABEL = 32
_LONG = range(-(2**63), 2**63)


@dataclass(frozen=True, slots=True)
class Limits:
    max_record_bytes: int = 1_000_000
    max_feature_bytes: int = 1_000_000
    max_things: int = 1_000
    max_links: int = 1_000
    max_id_bytes: int = 1_024
    max_labels: int = 500
    earliest_time: datetime = datetime(1990, 1, 1, tzinfo=UTC)
    max_future_seconds: int = 86_400

    def check(self, record: Record, sent_at: datetime | None) -> None:
        """Raise `BadRecord` at the first fault.

        `sent_at` is Kafka's time for the record, or the start of the run for a file.
        """
        self._check_name("event_id", record.event_id)
        self._check_time(record.timestamp, sent_at)
        if isinstance(record, Flag):
            return
        self._check_things(record)
        for name, value in record.attributes.items():
            _check_attribute(name, value)
        if record.links:
            self._check_links(record)

    def check_new_things(self, labels_of_each: Iterable[Sized]) -> None:
        """For the Things that an event would create. The labels of the others are not written."""
        count = sum(map(len, labels_of_each))
        most = _LABELLINGS_PER_THING_OR_LABEL * (self.max_things + self.max_labels)
        if count > most:
            raise BadRecord(
                Reason.TOO_MANY_LABELS,
                f"the event's new Things have {count:,} labels between them and the limit is "
                f"{most:,}; split it, or raise PITWCC_MAX_THINGS or PITWCC_MAX_LABELS",
            )

    def _check_name(self, what: str, name: str) -> None:
        if not isinstance(name, str) or not name or "\0" in name:
            raise BadRecord(
                Reason.INVALID_RECORD,
                f"{what} is {brief(name)}; it must be text, not empty and with no NUL character",
            )
        size = len(name) if name.isascii() else len(_utf8(what, name))
        if size > self.max_id_bytes:
            raise BadRecord(
                Reason.ID_TOO_LONG,
                f"{what} {brief(name)} has {size} bytes and the limit is {self.max_id_bytes}; "
                "shorten it or raise PITWCC_MAX_ID_BYTES",
            )

    def _check_time(self, time: datetime, sent_at: datetime | None) -> None:
        if not isinstance(time, datetime) or time.utcoffset() is None:
            raise BadRecord(
                Reason.INVALID_RECORD, f"timestamp is {brief(time)}; give a datetime with a zone"
            )
        if time < self.earliest_time:
            raise BadRecord(
                Reason.TIME_TOO_EARLY,
                f"timestamp {time.isoformat()} is before {iso(self.earliest_time)}; "
                "check its unit (millis read as micros land in 1970) or set PITWCC_EARLIEST_TIME",
            )
        if sent_at is not None and time - sent_at > timedelta(seconds=self.max_future_seconds):
            raise BadRecord(
                Reason.TIME_TOO_LATE,
                f"timestamp {time.isoformat()} is more than {self.max_future_seconds} s after "
                f"{iso(sent_at)}, when it was sent; check the clock and the unit, "
                "or raise PITWCC_MAX_FUTURE_SECONDS",
            )

    def _check_things(self, event: Event) -> None:
        if len(event.things) > self.max_things:
            count = len({thing.thing_id for thing in event.things})
            if count > self.max_things:
                raise BadRecord(
                    Reason.TOO_MANY_THINGS,
                    f"the event has {count} Things and the limit is {self.max_things}; "
                    "split it or raise PITWCC_MAX_THINGS",
                )
        labels = 0
        for thing in event.things:
            self._check_name("thing_id", thing.thing_id)
            if thing.thing_id.startswith(RESERVED_ID_PREFIX):
                raise BadRecord(
                    Reason.RESERVED_NAME,
                    f"thing_id {brief(thing.thing_id)} starts with '{RESERVED_ID_PREFIX}', "
                    "which is pitwcc's own; choose another prefix",
                )
            if isinstance(thing.labels, str):
                raise BadRecord(
                    Reason.INVALID_RECORD,
                    f"labels is the text {brief(thing.labels)}; give a list of labels",
                )
            for label in thing.labels:
                labels += 1
                self._check_name("label", label)
                if label in RESERVED_LABELS or label.startswith(RESERVED_LABEL_PREFIX):
                    raise BadRecord(
                        Reason.RESERVED_NAME,
                        f"the label {brief(label)} is pitwcc's own; choose another",
                    )
        if labels > self.max_labels:
            self._check_labels(event)

    def _check_labels(self, event: Event) -> None:
        for thing_id, labels in distinct_things(event).items():
            if len(labels) > self.max_labels:
                raise BadRecord(
                    Reason.TOO_MANY_LABELS,
                    f"the Thing {brief(thing_id)} has {len(labels):,} labels and the limit is "
                    f"{self.max_labels}; labels are kinds of Thing, not values. "
                    "Send fewer or raise PITWCC_MAX_LABELS",
                )

    def _check_links(self, event: Event) -> None:
        if len(event.links) > self.max_links:
            raise BadRecord(
                Reason.TOO_MANY_LINKS,
                f"the event has {len(event.links)} links and the limit is {self.max_links}; "
                "split it or raise PITWCC_MAX_LINKS",
            )
        held = {thing.thing_id for thing in event.things}
        for link in event.links:
            self._check_name("link type", link.type)
            _check_link(link, held)


def _check_link(link: Link, held: set[str]) -> None:
    for end in (link.source, link.target):
        if end not in held:
            raise BadRecord(
                Reason.DANGLING_LINK,
                f"a {brief(link.type)} link ends at {brief(end)}, which is not among the "
                "event's Things; add it to them",
            )
    if link.amount is not None and not isfinite(link.amount):
        raise BadRecord(
            Reason.INVALID_RECORD,
            f"a {brief(link.type)} link has the amount {link.amount}; give a finite number or null",
        )


def _check_attribute(name: object, value: object) -> None:
    if not isinstance(name, str):
        raise BadRecord(Reason.INVALID_RECORD, f"the attribute name {brief(name)} must be text")
    if not name.isascii():
        _utf8("an attribute's name", name)
    if isinstance(value, str):
        if not value.isascii():
            _utf8(f"attribute {brief(name)}", value)
    elif not (
        value is None
        or (isinstance(value, int) and int(value) in _LONG)
        or (isinstance(value, float) and isfinite(value))
    ):
        raise BadRecord(
            Reason.INVALID_RECORD,
            f"attribute {brief(name)} is {brief(value)}; "
            "give null, a boolean, a 64-bit integer, a finite number or text",
        )


def _utf8(what: str, text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise BadRecord(
            Reason.INVALID_RECORD, f"{what} holds half of a surrogate pair; send valid Unicode"
        ) from None


def brief(value: object) -> str:
    """A user's value, quoted and cut to a length that suits a message or a header."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
