"""The benchmark of worth is only as good as its baseline is honest."""

import random
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.public_data import read
from benchmarks.worth.labelled import check_source, read_labelled
from benchmarks.worth.velocity import DAY, WINDOWS, velocity
from pitwcc.errors import UsageError
from pitwcc.files.records import Source
from pitwcc.mapping.shorthand import from_flags

START, DELAY = 1_600_000_000, 2 * DAY
MAPPING = from_flags(
    time="time",
    id="id",
    things=["Account=payer", "Account=payee"],
    attributes=["id", "time", "payer", "fraud", "amount"],
    flag="fraud",
    flag_delay=timedelta(seconds=DELAY),
)


def transfers(count=200):
    """(time, payer, payee, amount, fraud), with many ties and some missing payees."""
    rng, time = random.Random(1), START
    for _ in range(count):
        time += rng.choice([0, 0, 1_800, DAY])
        payee = rng.choice(["", *range(6)])
        yield time, rng.randrange(6), payee, rng.randrange(1, 99), int(rng.random() < 0.3)


def source_of(rows, folder):
    lines = [",".join(map(str, (place, *row))) for place, row in enumerate(rows)]
    (folder / "rows.csv").write_text("\n".join(["id,time,payer,payee,amount,fraud", *lines]))
    return Source(folder / "rows.csv", MAPPING)


@pytest.mark.parametrize("count", [1, 37, 150])
def test_a_prefix_gives_the_same_rows_even_with_its_unknown_labels_turned(tmp_path, count):
    rows = list(transfers())
    whole = velocity(read_labelled(source_of(rows, tmp_path)))
    now = rows[count - 1][0]
    prefix = [(*row[:-1], row[-1] ^ (row[0] + DELAY > now)) for row in rows[:count]]
    np.testing.assert_array_equal(
        velocity(read_labelled(source_of(prefix, tmp_path))), whole[:count]
    )


def test_the_windows_are_exact(tmp_path):
    rows = list(transfers())
    table = velocity(read_labelled(source_of(rows, tmp_path)))
    for place, (now, payer, *_) in enumerate(rows):
        earlier = [row for row in rows[:place] if row[1] == payer]
        expected = []
        for window in WINDOWS:
            within = [row for row in earlier if row[0] >= now - window]
            known = [row for row in earlier if row[4] and now - window <= row[0] + DELAY <= now]
            partners = {row[2] for row in within} - {""}
            expected += [len(within), sum(row[3] for row in within), len(known), len(partners)]
        assert table[place, : len(expected)].tolist() == expected


def test_no_id_time_or_label_counts_among_the_rows_own_columns(tmp_path):
    assert read_labelled(source_of(transfers(20), tmp_path)).numbers == ["amount"]


def test_rows_have_the_ids_that_pitwcc_hashes_for_them(tmp_path):
    source = replace(source_of(transfers(20), tmp_path), mapping=replace(MAPPING, id=()))
    hashed = {record.event_id for record in read(source)}
    assert {row.event_id for row in read_labelled(source).rows} == hashed


def test_a_file_with_no_labels_is_refused(tmp_path):
    unlabelled = replace(MAPPING, flag=None, flag_delay=None)
    with pytest.raises(UsageError, match="--flag COLUMN"):
        check_source(replace(source_of([], tmp_path), mapping=unlabelled))
