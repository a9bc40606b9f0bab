import csv
import json
import signal
import subprocess
import sys
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pitwcc.core.records import NAMES_WITHOUT_HISTORY
from pitwcc.errors import PitwccError
from tests.support.feature_files import write_features
from tests.support.oracle import Oracle
from tests.support.sample_files import EVENTS

ROWS = Oracle(EVENTS).outcomes
SUFFIXES = [".parquet", ".csv", ".jsonl"]


def test_parquet_has_proper_types_even_with_no_rows(tmp_path):
    assert write_features(ROWS, tmp_path / "rows.parquet") == 3
    assert write_features([], tmp_path / "none.parquet") == 0
    table = pq.read_table(tmp_path / "rows.parquet")
    assert table.schema == pq.read_schema(tmp_path / "none.parquet")
    assert table["event_time"].type == pa.timestamp("us", "UTC")
    assert table["prior_max_size"].type == pa.int64()
    read = table.to_pylist(maps_as_pydicts="strict")
    read = [row | {"attributes": json.loads(row["attributes"])} for row in read]
    assert read == [row.as_dict() for row in ROWS]


def test_json_lines_have_iso_times_and_nested_maps(tmp_path):
    write_features(ROWS, path := tmp_path / "rows.jsonl")
    time = "2024-03-01T10:00:00Z"
    first = json.loads(path.read_text().splitlines()[0])
    assert first == ROWS[0].as_dict() | {"event_time": time, "as_of": time}


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1-A1", "-", "-1\n=1", "@A1", "\t=1", " =1"])
def test_csv_keeps_formulas_as_text(tmp_path, text):
    write_features([replace(ROWS[0], event_id=text)], path := tmp_path / "rows.csv")
    with path.open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert tuple(row) == NAMES_WITHOUT_HISTORY
    assert (row["event_id"], row["component_id"], row["prior_max_size"]) == (f"'{text}", "e1", "")
    assert json.loads(row["things_by_label"]) == {"Card": 1, "User": 1}


@pytest.mark.parametrize("text", ["-8812", "+4412", "-1.5", "-1e-05"])
def test_csv_leaves_a_plain_number_as_it_is(tmp_path, text):
    write_features([replace(ROWS[0], event_id=text)], path := tmp_path / "rows.csv")
    with path.open(newline="") as file:
        assert next(csv.DictReader(file))["event_id"] == text


def test_a_terminated_process_leaves_no_partial_file(tmp_path):
    program = """
import pathlib, signal, sys
from pitwcc.files.output import replacing
with replacing(pathlib.Path(sys.argv[1])):
    signal.raise_signal(signal.SIGTERM)
"""
    ended = subprocess.run([sys.executable, "-c", program, tmp_path / "rows.csv"], check=False)
    assert (ended.returncode, list(tmp_path.iterdir())) == (-signal.SIGTERM, [])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failure_keeps_the_older_file_and_leaves_no_other(tmp_path, suffix):
    def failing():
        yield from ROWS
        raise KeyboardInterrupt

    path = tmp_path / f"rows{suffix}"
    path.write_text("older")
    with pytest.raises(KeyboardInterrupt):
        write_features(failing(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "older")


def test_a_replaced_file_stays_private(tmp_path):
    (path := tmp_path / "rows.csv").touch(mode=0o600)
    write_features(ROWS, path)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "message"), [("rows.xls", "names no format"), ("absent/rows.csv", "Can't write")]
)
def test_a_bad_path_is_refused_before_any_work(tmp_path, name, message):
    rows = iter(ROWS)
    with pytest.raises(PitwccError, match=message):
        write_features(rows, tmp_path / name)
    assert list(rows) == ROWS
