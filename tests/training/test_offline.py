import json
from dataclasses import asdict

import pytest

from pitwcc.cli.output import as_json
from pitwcc.core.records import Features
from tests.support.command import pitwcc
from tests.support.oracle import Oracle
from tests.support.streams import awkward_stream

MAPPING = ["--id", "id", "--time", "at", "--thing", "Card=card", "--thing", "Device=device"]
PAYMENTS = """\
id,at,card,device,fraud
c,2024-03-05,1,2,false
a,2024-03-01,1,1,true
b,2024-03-02,2,1,false
"""


def features(*args, content=PAYMENTS, check=True):
    return pitwcc(None, "features", "-", *args, input=content, check=check)


def test_rows_equal_the_oracles_on_an_awkward_stream():
    records = awkward_stream(3, 300)
    expected = [
        each for each in Oracle(records, hub_limit=4).outcomes if isinstance(each, Features)
    ]
    content = "".join(as_json(asdict(record)) + "\n" for record in records)
    done = features("--keep-order", "--skip-bad-rows", "--hub-limit", 4, content=content)
    assert done.rows == [json.loads(as_json(row.as_dict())) for row in expected]


def test_a_verdict_counts_only_once_it_is_known():
    rows = features(*MAPPING, "--flag", "fraud", "--flag-delay", "2d").rows
    seen = [(row["event_id"], row["component_size"], row["flagged_events"]) for row in rows]
    assert seen == [("a", 1, 0), ("b", 2, 0), ("c", 3, 1)]


def test_a_timezone_needs_no_mapping():
    content = '{"event_id": "a", "timestamp": "2024-03-01T12:00", "things": []}'
    (row,) = features("--timezone", "Europe/Paris", content=content).rows
    assert row["event_time"] == "2024-03-01T11:00:00Z"


def test_a_conflicting_duplicate_is_a_bad_row_and_nothing_is_output(tmp_path):
    content = PAYMENTS + "a,2024-03-01,1,1,true\na,2024-03-09,5,5,false\n"
    for destination in ([], ["-o", tmp_path / "rows.csv"]):
        done = features(*MAPPING, *destination, content=content, check=False)
        assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (1, "", [])
        assert "1 bad row" in done.stderr
        assert "line 6: event 'a' was applied with other content" in done.stderr
    assert len(features(*MAPPING, "--skip-bad-rows", content=content).rows) == 3


def test_a_giant_component_is_warned_of_once(tmp_path):
    content = "id,at,card,device\n" + "".join(f"{n},2024-03-01,{n},0\n" for n in range(6000))
    out = tmp_path / "rows.jsonl"
    done = features(*MAPPING, "--exact-limit", 10, "-o", out, content=content)
    assert done.stderr.count("'Device:0'") == 1
    summary = "Events: 6,000. Flags: 0. In the largest component: 100%. Null diameters: 99.8%."
    assert done.stderr.splitlines()[-1] == summary
    assert len(out.read_text().splitlines()) == 6000


def test_the_input_is_never_overwritten(tmp_path):
    (path := tmp_path / "payments.csv").write_text(PAYMENTS)
    done = pitwcc(None, "features", path, *MAPPING, "-o", path, check=False)
    assert (done.returncode, path.read_text()) == (2, PAYMENTS)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*MAPPING, "--flag", "fraud"], "would leak the future"),
        ([*MAPPING, "--thing", "card"], "LABEL=COLUMN"),
        ([*MAPPING, "--link", "T=card"], "TYPE=SOURCE_COLUMN"),
        ([*MAPPING, "--timezone", "Mars/Base"], "Europe/Paris"),
        (["--thing", "Card=card"], "--time COLUMN"),
    ],
)
def test_a_bad_mapping_exits_2_with_the_remedy(flags, message):
    done = features(*flags, check=False)
    assert done.returncode == 2
    assert message in done.stderr
