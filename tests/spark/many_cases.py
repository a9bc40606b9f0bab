"""Spark against one machine, at length. `make test-spark` runs this."""

import math
import os
import signal
import time
import warnings
from unittest.mock import patch

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pitwcc.spark
from pitwcc import PitwccError, compute_features
from pitwcc.spark import connecting
from pitwcc.spark.command import session
from pitwcc.spark.stages import Stages
from tests.support.both_paths import by_records, timeless
from tests.support.command import pitwcc as run
from tests.support.command import start
from tests.support.messy_tables import Messy
from tests.support.spark import MASTER, SMALL

SEEDS = range(int(os.environ.get("SEEDS", "8")))
FLAGS = ["--id", "id", "--time", "at", "--thing", "Card=card"]
MAPPING = {"id": "id", "time": "at", "things": {"Card": "card"}}


@pytest.fixture(scope="module")
def spark():
    with patch.dict(os.environ, SMALL), session(MASTER) as spark:
        yield spark


@pytest.fixture
def outcome(capsys):
    def of(compute, data, **arguments):
        """What it says, and its rows."""
        with warnings.catch_warnings(record=True, action="always") as warned, by_records():
            try:
                rows = compute(data, **arguments)
            except PitwccError as error:
                return timeless(str(error)), None
        said = [
            capsys.readouterr().err,
            *(str(it.message) for it in warned if it.category is UserWarning),
        ]
        table = rows if isinstance(rows, pa.Table) else rows.toArrow()
        return timeless("\n".join(said)).splitlines(), list(map(repr, _in_utc(table).to_pylist()))

    return of


def _in_utc(table):
    utc = pa.timestamp("us", "UTC")
    return table.cast(
        pa.schema(
            [it.with_type(utc) if pa.types.is_timestamp(it.type) else it for it in table.schema]
        )
    )


@pytest.mark.parametrize("kind", ["files", "frames"])
@pytest.mark.parametrize("seed", SEEDS)
def test_messy_data(spark, seed, kind, outcome, tmp_path, monkeypatch):
    messy = Messy(f"{kind}{seed}")
    for source in messy.sources:
        source.setdefault("time_format", "day-first")
    arguments = {"mapping": messy.write(tmp_path, "csv", parts=3), "flat": bool(seed % 2)}
    for name, value in messy.env.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("pitwcc.spark.stages.ROWS_A_TASK", 200)
    monkeypatch.setattr("pitwcc.spark.connecting.EDGES_A_TASK", 150)
    frames = tables = None
    if kind == "frames":
        typed = [messy.typed(getattr(messy, each["path"])) for each in messy.sources]
        frames = [spark.createDataFrame(_for_spark(each)) for each in typed]
        tables = [each.toArrow() for each in frames]
    expected = outcome(compute_features, tables, **arguments)
    assert outcome(pitwcc.spark.compute_features, frames, **arguments) == expected


def _for_spark(table):
    kinds = [
        getattr(it, "value_type", it) if pa.types.is_dictionary(it) else it
        for it in table.schema.types
    ]
    return table.cast(pa.schema(zip(table.column_names, kinds, strict=True)))


def test_a_giant_is_warned_of_and_nested_fields_are_read(spark, outcome):
    count = 5_200
    table = pa.table(
        {
            "id": range(count),
            "at": [1_700_000_000 + n * 7 % 900 for n in range(count)],
            "payer": [{"card": {"number": n % 11}} for n in range(count)],
            "device": [n % 1_013 if n % 9 else None for n in range(count)],
        }
    )
    things = {"Card": "payer.card.number", "Device": "device"}
    arguments = {"id": "id", "time": "at", "things": things, "exact_limit": 50}
    expected = outcome(compute_features, table, **arguments)
    assert "One component holds" in expected[0][-1]
    frame = spark.createDataFrame(table)
    assert outcome(pitwcc.spark.compute_features, frame, **arguments) == expected


def test_no_rows(spark):
    frame = spark.createDataFrame([], "id string, at timestamp, card string")
    rows = pitwcc.spark.compute_features(frame, **MAPPING, history="1d")
    assert (rows.count(), rows.columns[-1]) == (0, "history")


def test_dates_that_need_the_whole_column_are_refused(spark):
    frame = spark.createDataFrame([("a", "01/02/2024", "1")], "id string, at string, card string")
    with pytest.raises(PitwccError, match=r"On Spark.*--time-format day-first"):
        pitwcc.spark.compute_features(frame, **MAPPING)


def test_a_chain_takes_a_logarithmic_number_of_rounds(spark, tmp_path, monkeypatch):
    length, capacity = 60_000, 100
    monkeypatch.setattr(connecting, "EDGES_A_TASK", capacity)
    edges = spark.range(length).where("id != 20000").selectExpr("id as a", "id + 1 as b")
    with patch.object(
        connecting, "_least_neighbours", wraps=connecting._least_neighbours
    ) as rounds:
        found = connecting.components_of(edges, Stages(spark, f"file://{tmp_path}"))
    parts = found.groupBy("component").agg({"vertex": "count"}).collect()
    assert sorted(size for _, size in parts) == [20_001, 40_000]
    assert 0 < rounds.call_count <= math.log(length / capacity, 4 / 3)


@pytest.fixture
def file(tmp_path):
    pq.write_table(pa.table({"id": ["a"], "at": ["2024-01-01"], "card": ["1"]}), tmp_path / "in")
    return tmp_path / "in"


def test_a_stopped_run_leaves_nothing(file):
    process = start(
        None, "features", file, *FLAGS, "--spark", "local[2]", "-o", file.with_name("out")
    )
    while not any(file.parent.glob(".pitwcc-*/stages/1")):
        assert process.poll() is None, process.log.read_text()
        time.sleep(0.05)
    assert process.stop(signal.SIGTERM) == 128 + signal.SIGTERM
    assert "Traceback" not in process.log.read_text()
    assert list(file.parent.iterdir()) == [file]


def test_a_failure_of_sparks_is_told_in_a_line(file):
    done = run(
        None,
        "features",
        file,
        *FLAGS,
        "--spark",
        "local[x]",
        "-o",
        file.with_name("out"),
        check=False,
    )
    assert done.returncode == 1
    assert (
        "Spark failed: Could not parse Master URL" in done.stderr and "Traceback" not in done.stderr
    )
    assert list(file.parent.iterdir()) == [file]
