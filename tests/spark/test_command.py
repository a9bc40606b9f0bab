"""`features --spark`, in short. `many_cases.py` has the long tests."""

import json
import signal

import pyarrow.parquet as pq
import pytest

from pitwcc.errors import PitwccError
from pitwcc.files.output_folder import replacing_folder
from tests.support.both_paths import by_columns, timeless
from tests.support.command import pitwcc, start
from tests.support.in_process import command, refusal
from tests.support.messy_tables import Messy
from tests.support.spark import MASTER, SMALL, kill_an_executor

SETTINGS = {
    "PITWCC_HISTORY": "1h,1d",
    "PITWCC_HISTORY_SUMS": "amount",
    "PITWCC_HUB_LIMITS": "Card=2",
    "PITWCC_EXACT_LIMIT": "100",
}
RULES = 'threshold = 1\nblocks = [["a"]]\nfield.a.rules = [{ method = "exact", weight = 2 }]'
FLAGS = ["--id", "id", "--time", "at", "--thing", "Card=card"]


def test_the_consumer_one_machine_and_spark_agree_though_an_executor_dies(settings, tmp_path):
    messy = Messy(490)  # has links, flags, a file of verdicts and many bad rows
    reading, env = ("--mapping", messy.write(tmp_path, "csv")), messy.env | SETTINGS
    out = tmp_path / "rows [1]"
    spark = start(None, "features", *reading, "--spark", MASTER, "-o", out, env=env | SMALL)

    pitwcc(settings, "init", env=env)
    pitwcc(settings, "produce", *reading, env=env)
    kill_an_executor(spark, lambda: any(tmp_path.glob(".pitwcc-*/stages/2/_temporary")))
    pitwcc(settings, "run", "--until-end", env=env)
    published = pitwcc(settings, "tail", "features", "--until-end", env=env).rows
    with by_columns():
        assert command("features", *reading, env=env).rows == published
        alone = command("features", *reading, "-o", tmp_path / "rows.parquet", env=env)
    for name in ("hub_things", "distance_to_flagged", "flagged_things"):
        assert any(row[name] for row in published), name
    assert "was applied with other content" in alone.stderr

    assert spark.wait(280) == 0, spark.log.read_text()
    assert pq.read_table(out).to_pylist() == pq.read_table(tmp_path / "rows.parquet").to_pylist()
    said = spark.log.read_text().replace(str(out), str(tmp_path / "rows.parquet"))
    assert timeless(said).endswith(timeless(alone.stderr))
    assert not list(tmp_path.glob(".pitwcc-*"))


def test_what_spark_cannot_take_is_refused_by_name(tmp_path):
    (file := tmp_path / "rows.csv").write_text("id,at,card\na,2024-01-01,1\n")
    (rules := tmp_path / "rules.toml").write_text(RULES)
    (shaped := tmp_path / "events.jsonl").write_text(json.dumps({"event_id": "a", "things": []}))
    on_spark = ("--spark", "local", "-o", tmp_path / "out")
    assert "take entity rules" in refusal("features", file, *FLAGS, "--rules", rules, *on_spark)
    assert "take records with no mapping" in refusal("features", shaped, *on_spark)
    assert "Name it with -o" in refusal("features", file, *FLAGS, "--spark", "local")
    assert not (tmp_path / "out").exists()


def test_only_a_folder_that_pitwcc_wrote_is_replaced(tmp_path):
    def write(name, fail=False):
        with replacing_folder(tmp_path / "out") as new:
            new.mkdir()
            (new / name).touch()
            if fail:
                raise PitwccError("failed")

    def files():
        return sorted(str(each.relative_to(tmp_path)) for each in tmp_path.rglob("*"))

    write("part-1")
    write("part-2")
    with pytest.raises(PitwccError, match="failed"):
        write("part-3", fail=True)
    assert files() == ["out", "out/_PITWCC", "out/part-2"]
    (tmp_path / "out" / "notes.txt").touch()
    with pytest.raises(PitwccError, match="no folder that pitwcc wrote"):
        write("part-4")
    assert files() == ["out", "out/_PITWCC", "out/notes.txt", "out/part-2"]


def test_a_run_under_nohup_outlives_its_terminal(tmp_path):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with replacing_folder(tmp_path / "out") as new:
            signal.raise_signal(signal.SIGHUP)
            new.mkdir()
    finally:
        signal.signal(signal.SIGHUP, before)
    assert (tmp_path / "out").is_dir()
