import hashlib
import hmac
import json
import re
from pathlib import Path

import pytest

from pitwcc.core.limits import Limits
from pitwcc.files.mapping_file import load_mapping
from pitwcc.files.records import read_records
from tests.support.in_process import command, refusal, sizes

KEY = "clé-0123456789abcdef"
WITH_KEY = {"PITWCC_THING_KEY": KEY}
CARD = "4111111111111111"
MAPPING = """[[source]]
path = "rows.csv"
time = "t"
attributes = [{ from = "sum", number = true }]
flag = "fraud"
flag_delay = "1d"
things = [
  { label = "Card", from = "card", normalise = "digits", hash = true },
  { label = "Account", from = ["bank", "account"] },
]
"""
HEADER = "t,card,bank,account,sum,fraud\n"
ROWS = f"{HEADER}2024-03-01,{CARD},1,2,5,no\n2024-03-02,4111 1111 1111 1111,1,3,5,no\n"
FEATURES = ("features", "--mapping", "m.toml")
THING_ID = ("thing-id", "--mapping", "m.toml")
HASHED = "Card:" + hmac.new(KEY.encode(), f"Card:{CARD}".encode(), hashlib.sha256).hexdigest()[:32]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(MAPPING)
    Path("rows.csv").write_text(ROWS)


def events(key=KEY):
    with read_records(load_mapping(Path("m.toml"), key), Limits()) as records:
        return list(records)


def test_a_hashed_thing_joins_events_and_its_value_is_in_no_record():
    assert [event.things[0].thing_id for event in events()] == [HASHED, HASHED]
    assert "4111" not in repr(events())
    assert sizes(command(*FEATURES, env=WITH_KEY)) == [1, 2]
    assert KEY not in repr(load_mapping(Path("m.toml"), KEY))


def test_an_id_made_from_the_row_is_keyed_too():
    Path("rows.csv").write_text(f"{HEADER.strip()},copy\n2024-03-01,,1,2,5,no,{CARD}\n")
    assert events()[0].event_id != events(KEY + "!")[0].event_id


def test_thing_id_prints_what_the_mapping_gives():
    assert command(*THING_ID, "Card", "4111-1111-1111-1111", env=WITH_KEY).stdout == HASHED + "\n"
    assert command(*THING_ID, "Card", "-", env=WITH_KEY, input=CARD).stdout == HASHED + "\n"
    assert command(*THING_ID, "Account", "1", "-2", env=WITH_KEY).stdout == "Account:1|-2\n"
    assert "bank, account" in refusal(*THING_ID, "Account", "1", env=WITH_KEY)
    assert "Did you mean 'Card'" in refusal(*THING_ID, "card", CARD, env=WITH_KEY)
    assert CARD not in refusal(*THING_ID, CARD, "Card", env=WITH_KEY)


@pytest.mark.parametrize(("key", "said"), [("", "is not set"), ("fifteen-letters", "too short")])
def test_a_missing_or_short_key_is_refused(key, said):
    message = refusal(*FEATURES, env={"PITWCC_THING_KEY": key})
    assert said in message
    assert "fifteen" not in message


def test_the_line_that_is_offered_has_any_other_key_refused():
    (line,) = re.findall(r'key_check = "\w+"', command(*FEATURES, env=WITH_KEY).stderr)
    Path("m.toml").write_text(f"{line}\n{MAPPING}")
    assert "key_check" not in command(*FEATURES, env=WITH_KEY).stderr
    for args in FEATURES, (*THING_ID, "Card", CARD):
        assert "cut every ring in two" in refusal(*args, env={"PITWCC_THING_KEY": KEY + "\n"})


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}{CARD},x,1,2,5,no\n",  # as micros, it is a time in the year 2100
        f"{HEADER}4111-1111-1111,x,1,2,5,no\n",
        f"{HEADER}2024-03-01,x,1,2,#{CARD},no\n",
        f"{HEADER}2024-03-01,x,1,2,5,{CARD}\n",
        f"{HEADER}2024-03-01,4.11111E+15,1,2,5,no\n",
        f"{HEADER}2024-03-01,x,{CARD * 99},2,5,no\n",
        f"{HEADER}01-02-4111,x,1,2,5,no\n",
        f"2024-03-01,{CARD},1,2,5,no\n",
        json.dumps({"t": "2024-03-01", f"card {CARD}": 1}),
    ],
    ids=range(9),
)
def test_no_message_quotes_a_cell_whichever_column_it_slipped_into(content):
    Path("rows.csv").write_text(content)
    said = refusal(*FEATURES, env=WITH_KEY).partition("\n")[2]
    assert "rows.csv" in said or "line 2" in said
    assert not re.search(r"4\.?111|2100", said)


@pytest.mark.parametrize(
    "leak",
    [
        ('{ from = "sum", number = true }', '"Card"'),
        ('{ from = "sum", number = true }', "{ from = 2 }"),
        ('time = "t"', 'time = "t"\nid = ["t", "card"]'),
        ('["bank", "account"]', '"card"'),
        ('from = "card"', 'from = "sum.number"'),
        ("[[source]]", '[[source]]\npath = "rows.csv"\ntime = "t"\nflags = "card"\n[[source]]'),
    ],
)
def test_a_mapping_that_also_passes_the_value_on_is_refused(leak):
    Path("m.toml").write_text(MAPPING.replace(*leak))
    assert "also passes that on" in refusal(*FEATURES, env=WITH_KEY)
