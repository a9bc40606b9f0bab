"""Seeded records at, just under and just over each limit, with the history that makes them dear."""

from datetime import timedelta

from pitwcc.core.limits import Limits
from pitwcc.core.records import Event, Flag, Link, Thing
from tests.support.streams import START, event

# The defaults scaled down, so that every line can be counted.
LIMITS = Limits(
    max_record_bytes=30_000,
    max_feature_bytes=30_000,
    max_things=150,
    max_links=150,
    max_id_bytes=100,
    max_labels=100,
)
EXACT_LIMIT = 40


def near(rng, limit):
    return limit + rng.choice([-1, 0, 0, 1])


def one_thing_repeated(rng, distinct=None):
    count, distinct = LIMITS.max_record_bytes // 10, distinct or near(rng, LIMITS.max_labels)
    things = [Thing("x", [f"L{n % distinct}"]) for n in range(count)]
    return rng.choice([[], [event("old", 0, "x")]]), Event("e", START, things)


def one_thing_with_ever_new_labels(rng):
    return one_thing_repeated(rng, LIMITS.max_record_bytes)


def things_with_many_labels(rng):
    labels = [f"L{n}" for n in range(near(rng, LIMITS.max_labels))]
    things = [Thing(f"t{n}", labels) for n in range(near(rng, 80))]
    return [], Event("e", START, things)


def long_ids(rng):
    size = near(rng, LIMITS.max_id_bytes)
    things = [Thing(f"{n}".ljust(size, "t"), [f"{n % 99}".ljust(size, "L")]) for n in range(140)]
    return [], Event("e" * size, START, things)


def many_links(rng):
    ids = [f"t{n}" for n in range(rng.choice([1, 2, near(rng, LIMITS.max_things)]))]
    links = [Link("PAID", *rng.choices(ids, k=2), n) for n in range(near(rng, LIMITS.max_links))]
    return [event("old", 0, *ids[:2])], Event("e", START, list(map(Thing, ids)), links=links)


def many_attributes(rng):
    return [], event("e", 0, **{f"a{n}": n for n in range(rng.choice([1_400, 4_000]))})


def long_attribute(rng):
    name = "".join(rng.choices("aé é1", k=rng.choice([20_000, 29_000])))
    return [event(f"old{n}", n, name=name[:5_000]) for n in range(12)], event("e", 0, name=name)


def wide_merge(rng):
    ids = [f"t{n}" for n in range(near(rng, LIMITS.max_things))]
    history = [event(f"old{n}", n, each) for n, each in enumerate(ids * rng.choice([1, 2]))]
    return history, event("e", 0, *ids)


def wide_ring(rng):
    size = near(rng, EXACT_LIMIT)
    *history, closing = (
        event(f"e{n}", n, f"t{n}", f"t{(n + 1) % size}", *(f"own{n}.{k}" for k in range(20)))
        for n in range(size)
    )
    return history, closing


def many_verdicts(rng):
    wide = event("e", 0, *(f"t{n}" for n in range(rng.choice([1, LIMITS.max_things]))))
    *flags, last = (Flag("e", n % 2 == 0, START + timedelta(seconds=n)) for n in range(1_500))
    return [wide, *flags], last


KINDS = [
    one_thing_repeated,
    one_thing_with_ever_new_labels,
    things_with_many_labels,
    long_ids,
    many_links,
    many_attributes,
    long_attribute,
    wide_merge,
    wide_ring,
    many_verdicts,
]


def parts(history, record):
    """What work may be proportional to: the record's entries, and the Things of earlier events."""
    earlier = sum(len(each.things) for each in history if isinstance(each, Event))
    if isinstance(record, Flag):
        return 1 + earlier
    labels = sum(len(thing.labels) for thing in record.things)
    return 1 + earlier + len(record.things) + labels + len(record.links) + len(record.attributes)
