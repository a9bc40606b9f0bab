"""The columnar path gives the forest's rows, warnings and refusals."""

import os
import warnings

import pyarrow.parquet as pq
import pytest

from pitwcc import PitwccError, compute_features
from tests.support.both_paths import both, timeless
from tests.support.in_process import command
from tests.support.messy_tables import Messy

SEEDS = range(*map(int, os.environ.get("SEEDS", "20").split(",")))


@pytest.fixture(autouse=True)
def _early_giants(monkeypatch):
    monkeypatch.setattr("pitwcc.core.giant.LARGE_GRAPH", 40)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("seed", SEEDS)
def test_messy_files(seed, suffix, tmp_path):
    messy = Messy(f"{seed}{suffix}")
    args = ["features", "--mapping", messy.write(tmp_path, suffix), *["--flat"] * (seed % 2)]
    out = tmp_path / messy.rng.choice(["rows.parquet", "rows.parquet", "rows.jsonl", "rows.csv"])

    def run():
        done = command(*args, "-o", out, env=messy.env, check=False)
        if done.returncode:
            return done.stderr, None, []
        if out.suffix != ".parquet":
            return done.stderr, None, out.read_text().splitlines()
        table = pq.read_table(out)
        return done.stderr, table.schema, list(map(repr, table.to_pylist()))

    assert_same(*both(run))


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_messy_pandas_frames(seed, tmp_path, monkeypatch, capsys):
    messy = Messy(seed)
    mapping = messy.write(tmp_path, "csv")
    frames = [messy.typed(getattr(messy, each["path"])).to_pandas() for each in messy.sources]
    frames[0]["at"] = frames[0]["at"].astype(object if seed % 2 else frames[0]["at"].dtype)
    for name, value in messy.env.items():
        monkeypatch.setenv(name, value)

    def run():
        with warnings.catch_warnings(record=True, action="always") as warned:
            try:
                rows = compute_features(frames, mapping=mapping, flat=True)
            except PitwccError as error:
                return str(error), None, []
        said = capsys.readouterr().err, [str(each.message) for each in warned]
        return said, dict(rows.dtypes), rows.to_csv().splitlines()

    assert_same(*both(run))


def assert_same(ours, theirs):
    assert timeless(str(ours[0])).splitlines() == timeless(str(theirs[0])).splitlines()
    assert ours[1] == theirs[1]
    for our_row, their_row in zip(ours[2], theirs[2], strict=True):
        assert our_row == their_row
