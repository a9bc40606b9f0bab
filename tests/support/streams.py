"""Seeded streams that are awkward on purpose."""

import random
from datetime import UTC, datetime, timedelta
from zlib import crc32

from pitwcc.core.entities import Match, Profile
from pitwcc.core.history import History
from pitwcc.core.records import Event, Flag, Link, Thing

START = datetime(2024, 1, 1, tzinfo=UTC)
LABELS = ["Card", "Device", "we`ird label", "Émail"]
HISTORY = History(["1h", "1.5d"], ["amount"])


def event(event_id, seconds, *thing_ids, **attributes):
    things = tuple(Thing(thing_id, ("Card",)) for thing_id in thing_ids)
    return Event(event_id, START + timedelta(seconds=seconds), things, attributes)


def flag(event_id, seconds, flagged=True):
    return Flag(event_id, flagged, START + timedelta(seconds=seconds))


def awkward_stream(seed, count, things=None):
    """Ties, late events, repeats, conflicts, wide merges, no Things, links, flags, reversals."""
    rng = random.Random(seed)
    things = things or count * 2
    records, events, clock = [], [], START
    for number in range(count):
        clock += timedelta(microseconds=rng.choice([0, 0, 400_000, 90_000_000]))
        time = clock - timedelta(seconds=rng.choice([0, 0, 0, 0, 3, 5_000]))
        roll = rng.random()
        if events and roll < 0.05:
            records.append(rng.choice(records))
        elif events and roll < 0.07:
            records.append(Event(rng.choice(events).event_id, time, (Thing(f"other{number}"),)))
        elif events and roll < 0.2:
            target = rng.choice(events[: 5 + len(events) // 3]).event_id
            records.append(Flag(rng.choice([target] * 9 + ["absent"]), rng.random() < 0.7, time))
        else:
            events.append(_random_event(rng, f"{rng.choice('aZé')}{number}", time, things))
            records.append(events[-1])
    return records


def _random_event(rng, event_id, time, things):
    held = tuple(
        Thing(f"t{rng.randrange(things)}", tuple(rng.sample(LABELS, rng.choice([0, 1, 1, 2]))))
        for _ in range(rng.choice([0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 12]))
    )
    attributes = {}
    if rng.random() < 0.5:
        attributes = {"n": rng.choice([1, 1.0, True, None, "é"]), "age": rng.randrange(things)}
    links = ()
    if held and rng.random() < 0.2:
        amount = rng.choice([None, 12.5])
        links = (Link("PAID", held[0].thing_id, held[-1].thing_id, amount, rng.random() < 0.2),)
    return Event(event_id, time, held, attributes, links)


def crowded_stream(seed, count):
    """Few Things with long pasts. Times are whole hours, so many tie and many weights are exact."""
    rng = random.Random(seed)
    records, event_ids = [], []
    for number in range(count):
        time = START + timedelta(hours=number // 2 - rng.choice([0, 0, 0, 1, 7, -3]))
        roll = rng.random()
        if records and roll < 0.05:
            records.append(rng.choice(records))
        elif event_ids and roll < 0.4:
            records.append(Flag(rng.choice(event_ids[-8:]), rng.random() < 0.7, time))
        else:
            ids = [f"t{rng.randrange(12)}" for _ in range(rng.randrange(5))]
            things = [Thing(each, rng.sample(LABELS[:3], rng.randrange(3))) for each in ids]
            links = [
                Link(rng.choice(["PAID", "OWNS"]), *rng.choices(ids, k=2), None, rng.random() < 0.2)
                for _ in ids[1:]
            ]
            amount = rng.choice([12, -3.25, 0.1, 10**9, True, "7", None])
            event_ids.append(f"e{number}")
            records.append(Event(event_ids[-1], time, things, {"amount": amount}, links))
    return records


class CloseAges:
    """Matches events whose `age` differs by at most 2, which is not transitive."""

    fingerprint = "close ages"
    block_limit = candidate_limit = 1_000

    def profile(self, attributes):
        if "age" not in attributes:
            return None
        age = attributes["age"]
        return Profile(tuple(crc32(str(age + step).encode()) for step in range(3)), age)

    def compare(self, new, earlier):
        gap = abs(new.values - earlier.values)
        return Match(3.0 - gap, ("age",)) if gap <= 2 else None


POLICIES = {
    "default": {},
    "low exact limit": {"exact_limit": 7},
    "hubs": {"hub_limit": 3, "hub_limits": {"Card": 2}, "ignored_things": frozenset({"t1", "t2"})},
    "rules": {"matcher": CloseAges(), "hub_limit": 2},
    "history": {
        "history": History(["90s", "1h"], ["age", "n"]),
        "matcher": CloseAges(),
        "hub_limit": 3,
        "ignored_things": frozenset({"t1", "t2"}),
    },
}
