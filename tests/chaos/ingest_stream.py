"""Users' records for a chaos run of ingest, and what must become of each."""

import json
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

from pitwcc import Flag
from pitwcc.kafka.outputs import text_headers
from pitwcc.wire.codec import open_codec
from tests.support.ingesting import PAYMENTS, START, VERDICTS, row
from tests.support.topics import messages

# "changes" holds both kinds, so a verdict can stand in front of its own event.
PARTITIONS = {"payments": 5, "changes": 3, "verdicts": 3}
SOURCES = [
    ("payments", f'when = {{ op = "c" }}\n{PAYMENTS}'),
    ("changes", f'when = {{ op = "c" }}\n{PAYMENTS}'),
    ("changes", f'when = {{ op = "u" }}\n{VERDICTS}'),
    ("verdicts", f'when = {{ op = "u" }}\n{VERDICTS}'),
]
ROUND = 400
_BAD = [
    (b"{", "undecodable"),
    (b"", "empty-record"),
    (b'{"op": "OP", "id": "x", "t": "soon", "card": "c"}', "unmappable"),
]


@dataclass(kw_only=True)
class Sent:
    topic: str
    minute: int
    value: bytes | None
    kind: str | None = None  # "event", "flag" or "letter"; None if it gives nothing
    gives: tuple = ()
    is_early: bool = False  # a verdict that is dated before its event
    backlog: int | None = None  # shared by records that were all there before ingest looked
    origin: tuple | None = None  # topic, partition and offset, once it is sent


def next_round(rng, first):
    """In time order. Each record has a minute of its own, which also names its event."""
    minutes = range(first, first + ROUND)
    kinds = rng.choices(
        ["event", "flag", "letter", "tombstone", "other"], [14, 3, 1, 1, 1], k=ROUND
    )
    records = []
    for minute, kind in zip(minutes, kinds, strict=True):
        topic = rng.choice(list(PARTITIONS))
        at = START + timedelta(minutes=minute)
        if kind == "event":
            card = f"c{rng.randrange(1_000)}"
            topic = rng.choice(["payments", "payments", "changes"])
            value = _json(row(f"e{minute}", minute, op="c", card=card))
            facts = {"kind": kind, "gives": (f"e{minute}", at, f"Card:{card}")}
        elif kind == "flag":
            # Its event may be of an earlier round, later in this one, or nowhere.
            judged = rng.randrange(first - ROUND // 4, first + ROUND)
            topic = rng.choice(["verdicts", "verdicts", "changes"])
            value = _json(row(f"e{judged}", minute, op="u"))
            facts = {"kind": kind, "gives": (f"e{judged}", at), "is_early": judged > minute}
        elif kind == "letter":
            value, reason = rng.choice(_BAD)
            value = value.replace(b"OP", b"u" if topic == "verdicts" else b"c")
            facts = {"kind": kind, "gives": (reason, value)}
        else:
            value, facts = None if kind == "tombstone" else _json(row("x", minute, op="d")), {}
        records.append(Sent(topic=topic, minute=minute, value=value, **facts))
    return records


def written(settings):
    """The origin, kind and content of each output, in the order of its topic."""
    decode, found = open_codec(settings).decode_record, []
    for message in messages(settings, settings.events_topic):
        record = decode(message.value(), message.headers())
        if isinstance(record, Flag):
            found.append((_origin(message), "flag", (record.event_id, record.timestamp)))
        else:
            things = (each.thing_id for each in record.things)
            found.append((_origin(message), "event", (record.event_id, record.timestamp, *things)))
    for message in messages(settings, settings.dead_letter_topic):
        reason = text_headers(message)["pitwcc.reason"]
        found.append((_origin(message), "letter", (reason, message.value() or b"")))
    return found


def problems(sent, outputs):
    expected = Counter((each.origin, each.kind, each.gives) for each in sent if each.kind)
    seen = Counter(outputs)
    for what, wrong in ("lost", expected - seen), ("repeated or unexpected", seen - expected):
        if wrong:
            yield f"{wrong.total()} {what}, first {next(iter(wrong))}"
    if seen != expected:
        return
    by_origin = {each.origin: each for each in sent}
    in_order = [by_origin[origin] for origin, kind, _ in outputs if kind != "letter"]
    to_come = {each.gives[0] for each in in_order if each.kind == "event"}
    early, sequences = [], {}
    for each in in_order:
        if each.kind == "event":
            to_come.remove(each.gives[0])
            sequences.setdefault(f"partition {each.origin[:2]}", []).append(each)
        elif each.gives[0] in to_come:
            early.append(each)
        if each.backlog is not None and not each.is_early:
            sequences.setdefault(f"backlog {each.backlog}", []).append(each)
    if early:
        yield f"{len(early)} verdicts came before their events, first {early[0]}"
    for name, sequence in sequences.items():
        for one, other in pairwise(sequence):
            if one.minute > other.minute:
                yield f"out of time order in {name}: {one} came before {other}"
                break


def _json(fields):
    return json.dumps(fields).encode()


def _origin(message):
    headers = text_headers(message)
    return headers["pitwcc.topic"], int(headers["pitwcc.partition"]), int(headers["pitwcc.offset"])
