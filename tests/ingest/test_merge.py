"""The order of records, against plain sorting, whatever the fetches and the restarts."""

import random
from typing import NamedTuple

import pytest

from pitwcc.ingest import merge as merging
from pitwcc.ingest.merge import Entry, Lane, Merge, Progress, Spot


class Record(NamedTuple):
    time: int | None
    name: str  # a verdict's is its event's, and "!"


def merged(partitions, rng, room=10_000, restart_chance=0.0):
    """The names in order, and the most records that were ever held at once."""
    where = {it.name: (p, at) for p, some in enumerate(partitions) for at, it in enumerate(some)}
    taken, starts, most_held = [], [Progress(0)] * len(partitions), 0
    while True:
        lanes = [Lane(("topic", p), p, start, room) for p, start in enumerate(starts)]

        def far_ahead(name, lanes=lanes):
            p, at = where.get(name, (0, -1))
            return Spot(lanes[p], at) if at >= max(lanes[p].fetched, lanes[p].start.next) else None

        merge = Merge(lanes, far_ahead)
        merge.extend(zip(lanes, map(len, partitions), strict=True))
        while rng.random() >= restart_chance:
            if found := merge.peek():
                merge.done(*found)
                taken.append(found[1].load)
            elif merge.hungry:
                lane = rng.choice([each for each in lanes if not each.is_full])
                fetch(merge, lane, partitions[lane.rank], rng.choice([1, 1, 30]))
                most_held = max(most_held, sum(len(each.entries) for each in lanes))
            else:
                return taken, most_held
        starts = [lane.progress for lane in lanes]
        assert all(len(each.owed) <= merging.MOST_PARKED for each in starts)


def fetch(merge, lane, records, count):
    for at in range(lane.fetched, min(lane.fetched + count, len(records))):
        time, name = records[at]
        if lane.wants(at):
            ids = {"judges": [name[:-1]]} if name.endswith("!") else {"event_ids": [name]}
            merge.add(lane, Entry(offset=at, time=time, size=1, load=name, **ids))
        lane.fetched = at + 1


def spread(records, weights, rng):
    partitions = [[] for _ in weights]
    for record in sorted(records):
        rng.choices(partitions, weights)[0].append(record)
    return partitions


@pytest.mark.parametrize("seed", range(20))
def test_the_order_is_that_of_a_file_whatever_the_skew_the_memory_and_the_restarts(seed):
    rng = random.Random(seed)
    times = [2 * each for each in rng.sample(range(5_000), 400)]
    events = [Record(time, f"e{time}") for time in times]
    # Some are dated before their events, and some are about events that no topic has.
    verdicts = [Record(it.time + rng.randrange(-301, 999, 2), f"{it.name}!") for it in events[:80]]
    verdicts += [Record(2 * rng.randrange(5_000) + 1, f"old{n}!") for n in range(5)]
    verdicts = list({each.time: each for each in verdicts}.values())
    partitions = spread(events, [50, 5, 1, 0], rng) + spread(verdicts, [1, 1], rng)
    for some in partitions:
        some.insert(rng.randrange(len(some) + 1), Record(None, "passed over"))
    time_of = {each.name: each.time for each in events}

    def turn(record):
        return max(record.time, time_of.get(record.name[:-1], 0) + 0.5 if "!" in record.name else 0)

    room = rng.choice([1, 7, 10_000])
    taken, most_held = merged(partitions, rng, room, rng.choice([0, 0.002]))
    assert taken.count("passed over") == len(partitions)
    expected = [each.name for each in sorted(events + verdicts, key=turn)]
    assert [name for name in taken if name != "passed over"] == expected
    assert most_held <= len(partitions) * (room + 30)


@pytest.mark.parametrize("wrong", [1, 40])
def test_times_far_in_the_future_hold_nothing_back(wrong):
    ordinary = [[Record(n, f"e{n}") for n in range(first, 600, 2)] for first in (0, 1)]
    ordinary[0][50:50] = [Record(10**9 + n, "future") for n in range(wrong)]
    taken, _ = merged(ordinary, random.Random(1))
    assert [name for name in taken if name != "future"] == [f"e{n}" for n in range(600)]
    assert taken.index("future") == 100


def test_one_late_record_does_not_pull_those_before_it_forward():
    partitions = [[Record(n, f"e{n}") for n in range(first, 600, 2)] for first in (0, 1)]
    partitions[0].insert(150, Record(-5, "late"))
    taken, _ = merged(partitions, random.Random(1))
    assert [name for name in taken if name != "late"] == [f"e{n}" for n in range(600)]


@pytest.mark.parametrize("most_parked", [0, 3, 200])
@pytest.mark.parametrize("seed", range(5))
def test_nothing_is_lost_repeated_or_stuck_even_with_no_order_at_all(
    seed, most_parked, monkeypatch
):
    monkeypatch.setattr(merging, "MOST_PARKED", most_parked)
    rng = random.Random(seed)
    events, verdicts = (
        [Record(rng.randrange(99), f"e{n}{s}") for n in range(99)] for s in ("", "!")
    )
    apart = [events[:50], events[50:], rng.sample(verdicts, 99)]
    taken, _ = merged(apart, rng, rng.choice([2, 999]), 0.003)
    assert sorted(taken) == sorted(each.name for each in events + verdicts)
    assert all(taken.index(it.name) < taken.index(f"{it.name}!") for it in events)

    together = rng.sample(events + verdicts, 198)
    taken, _ = merged([together[:99], together[99:]], rng, rng.choice([2, 999]), 0.003)
    assert sorted(taken) == sorted(each.name for each in together)
    in_order = all(taken.index(it.name) < taken.index(f"{it.name}!") for it in events)
    assert in_order == (most_parked == 200)
