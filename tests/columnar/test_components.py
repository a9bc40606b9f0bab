"""Components of every shape, with verdicts and reversals, against a brute-force search."""

import random
from datetime import timedelta

import pyarrow as pa
import pytest

from pitwcc import Event, Features, Flag, Thing, compute_features
from tests.support.both_paths import both, by_columns
from tests.support.oracle import Oracle
from tests.support.streams import START

MAPPING = """
[[source]]
path = "events"
id = "id"
time = "at"
things = [{ label = "T", from = "things" }]

[[source]]
path = "verdicts"
flags = "id"
time = "at"
flagged = "flagged"
"""


def _ring(rng, count):
    length = count * 3 // 4
    chords = ([rng.randrange(length), rng.randrange(length)] for _ in range(count - length))
    return [*([n, (n + 1) % length] for n in range(length)), *chords]


def _grid(rng, count):
    side = int((count / 2) ** 0.5)
    edges = [[n, n + step] for n in range(side * side) for step in (1, side)]
    return rng.sample(edges, len(edges))


def _small_world(rng, count):
    ends = [0]
    for number in range(1, count + 1):
        ends += (number if rng.random() < 0.4 else rng.choice(ends), rng.choice(ends))
    return [ends[at : at + 2] for at in range(1, len(ends), 2)]


SHAPES = {
    "ring": _ring,
    "grid": _grid,
    "small world": _small_world,
    "hub": lambda rng, count: [[n + 1, *[0] * (rng.random() < 0.95), n // 2] for n in range(count)],
    "tangle": lambda rng, count: [rng.sample(range(count // 3), 2) for _ in range(count)],
    "sparse": lambda rng, count: [rng.sample(range(2 * count), n % 6) for n in range(count)],
}


def _records(shape, seed, count):
    rng, records = random.Random(seed), []
    for number, held in enumerate(SHAPES[shape](rng, count)):
        time = START + timedelta(seconds=number)
        records.append(Event(f"e{number}", time, [Thing(f"T:{each}", ("T",)) for each in held]))
        while rng.random() < 0.06:
            judged = rng.randrange(number + 1) // 20 * 20
            records.append(Flag(f"e{judged}", rng.random() < 0.5, time))
    return records


def _rows(records, folder, **settings):
    (mapping := folder / "mapping.toml").write_text(MAPPING)
    events, verdicts = [], []
    for each in records:
        row = {"id": each.event_id, "at": each.timestamp}
        if isinstance(each, Flag):
            verdicts.append(row | {"flagged": each.flagged})
        else:
            events.append(row | {"things": [thing.thing_id[2:] for thing in each.things]})
    tables = [pa.Table.from_pylist(events), pa.Table.from_pylist(verdicts)]
    return compute_features(tables, mapping=mapping, **settings).to_pylist(maps_as_pydicts="strict")


@pytest.mark.parametrize("shape", SHAPES)
def test_rows_equal_the_oracles(shape, tmp_path):
    records = _records(shape, 0, 130)
    outcomes = Oracle(records, exact_limit=110).outcomes
    expected = [it.as_dict() | {"attributes": "{}"} for it in outcomes if isinstance(it, Features)]
    with by_columns():
        assert _rows(records, tmp_path, exact_limit=110) == expected


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_larger_components_equal_the_forests(shape, seed, tmp_path):
    records = _records(shape, seed, 1_500)
    ours, theirs = both(lambda: _rows(records, tmp_path))
    assert max(row["component_size"] for row in theirs) > 1_000
    for our_row, their_row in zip(ours, theirs, strict=True):
        assert our_row == their_row
