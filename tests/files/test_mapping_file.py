import csv
import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pitwcc import Flag, Link, PitwccError, compute_features
from pitwcc.core.limits import Limits
from pitwcc.files.mapping_file import load_mapping
from pitwcc.files.records import read_records
from tests.support.in_process import command, refusal, sizes
from tests.support.sample_files import at

CARDS = 'id = "id"\ntime = "t"\nthings = [{ label = "Card", from = "card" }]\n'
ROWS = "id,t,card\na,2024-03-01,c1\nb,2024-03-03,c1\n"


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mapping_of(*sources):
    """Each source is its keys, and its file's content."""
    text = ""
    for number, (keys, content) in enumerate(sources):
        Path(f"rows{number}").write_text(content, encoding="utf-8")
        text += f'[[source]]\npath = "rows{number}"\n{keys}\n'
    Path("m.toml").write_text(text, encoding="utf-8")
    return Path("m.toml")


def records(*sources):
    with read_records(load_mapping(mapping_of(*sources), None), Limits()) as read:
        return list(read)


def thing_ids(events):
    return [[thing.thing_id for thing in event.things] for event in events]


def names(found):
    return " ".join(each.event_id + "!" * isinstance(each, Flag) for each in found)


def lines(*objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


@pytest.mark.parametrize("with_ids", [True, False])
def test_parquet_parts_and_a_file_of_chargebacks_give_the_rows_of_the_one_file(with_ids):
    rng = random.Random(1)
    rows = [
        {
            "id": n,
            "t": datetime(2024, 3, 1) + timedelta(microseconds=rng.randrange(9 * 86_400 * 10**6)),  # noqa: DTZ001
            "card": f"c{rng.randrange(150)}",
            "device": rng.choice([None, rng.randrange(200)]),
            "amount": rng.randrange(10_000) / 100,
            "fraud": with_ids and rng.random() < 0.2,
        }
        for n in range(300)
    ]
    rows = [row | {"day": str(row["t"].date())} for row in rows]
    with Path("all.csv").open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    pq.write_to_dataset(pa.Table.from_pylist(rows).drop_columns("fraud"), "data/parts", ["day"])
    Path("data/parts/_SUCCESS").touch()
    verdicts = [f"{row['id']},{row['t'] + timedelta(days=1)}\n" for row in rows if row["fraud"]]
    Path("data/chargebacks.csv").write_text("payment,decided\n" + "".join(verdicts))
    Path("data/m.toml").write_text(
        f"""[[source]]
        path = "parts"
        {'id = "id"' * with_ids}
        time = "t"
        attributes = ["amount"]
        things = [{{ label = "Card", from = "card" }}, {{ label = "Device", from = "device" }}]
        [[source]]
        path = "chargebacks.csv"
        flags = "payment"
        time = "decided"
        """
    )
    settings = ["--history", "1d", "--history-sums", "amount", "--flat"]
    flags = "--time t --thing Card=card --thing Device=device --attribute amount --flag fraud"
    whole = command(
        "features", "all.csv", *flags.split(), "--flag-delay=1d", *["--id=id"] * with_ids, *settings
    )
    assert len(whole.rows) == 300
    assert any(row["flagged_events"] for row in whole.rows) == with_ids
    assert command("features", "--mapping", "data/m.toml", *settings).stdout == whole.stdout


def test_sources_are_merged_by_time_and_ties_go_by_the_mappings_order():
    other = "id,t,card\nx,2024-03-03,c1\ny,2024-03-02,c1\n"
    assert names(records((CARDS, ROWS), (CARDS, other))) == "a y b x"
    assert names(records((CARDS, other), (CARDS, ROWS))) == "a y x b"
    assert names(records((CARDS, ROWS), (CARDS + "keep_order = true", other))) == "a b x y"


def test_verdicts_have_a_source_of_their_own_and_never_precede_their_events():
    keys = 'flags = "of"\ntime = "t"\nflagged = "upheld"'
    verdicts = "of,t,upheld\nb,2024-03-02,yes\na,2024-03-02,true\na,2024-03-09,0\n"
    found = records((keys, verdicts), (CARDS, ROWS))
    assert names(found) == "a a! b b! a!"
    assert found[-1] == Flag("a", False, at(2024, 3, 9))
    with pytest.raises(PitwccError, match="line 5, column 'upheld': it is missing"):
        records((keys, verdicts + "b,2024-03-09,\n"), (CARDS, ROWS))
    delayed = records(('flags = "of"\ntime = "t"\nflag_delay = "2d"', "of,t\na,2024-03-01"))
    assert delayed == [Flag("a", True, at(2024, 3, 3))]


def test_each_source_answers_for_its_own_bad_rows(capsys):
    bad = "id,t,card\nx,never,c1\n"
    assert names(records((CARDS, ROWS), (CARDS + "skip_bad_rows = true", bad))) == "a b"
    assert "Skipped 1 bad row of rows1:\n  line 2" in capsys.readouterr().err
    path = mapping_of((CARDS + "skip_bad_rows = true", ROWS), (CARDS, bad))
    assert "rows1 has 1 bad row" in refusal("features", "--mapping", path)
    assert sizes(command("features", "--mapping", path, "--skip-bad-rows")) == [1, 2]


def test_when_passes_rows_over_unread_and_names_a_value_that_none_has(capsys):
    keys = CARDS + 'when = { status = ["paid", "Declined", ""], more.live = true, v = 2 }'
    row = {"t": "2024-03-01", "card": 1, "more": {"live": "TRUE"}, "v": 2.0, "status": "paid"}
    changes = [{}, {"status": "declined", "t": "never"}, {"status": None}, {"v": 3}, {"more": {}}]
    content = lines(*(row | {"id": f"e{n}"} | each for n, each in enumerate(changes)))
    assert names(records((keys, content))) == "e0 e2"
    said = capsys.readouterr().err
    assert "passed over 3 rows" in said
    assert "No row has 'Declined' in 'status'" in said


def test_joined_columns_keep_their_parts_apart_and_need_them_all():
    keys = 'id = ["id", "a"]\ntime = "t"\nthings = [{ label = "A", from = ["a", "b"] }]'
    pairs = [("1", "23"), ("12", "3"), ("1|", "2"), ("1", "|2"), ("1", "NULL")]
    content = "id,t,a,b\n" + "".join(f"{n},2024-03-01,{a},{b}\n" for n, (a, b) in enumerate(pairs))
    found = records((keys, content))
    assert thing_ids(found) == [["A:1|23"], ["A:12|3"], ["A:1\\||2"], ["A:1|\\|2"], []]
    assert found[1].event_id == "1|12"


def test_a_position_chooses_between_columns_of_one_name():
    content = "t,Bank,Account,Bank,Account,Sum\n2024-03-01,01,x,02,y,$5\n"
    keys = """time = 1
    things = [
      { label = "A", from = [2, 3], name = "payer" },
      { label = "A", from = [4, 5], name = "payee" },
    ]
    attributes = [{ name = "sum", from = 6, number = true }, "text=Sum"]
    links = [{ type = "PAID", source = "payer", target = "payee", amount = 6 }]"""
    (event,) = records((keys, content))
    assert event.links == (Link("PAID", "A:01|x", "A:02|y", 5.0),)
    assert event.attributes == {"sum": 5, "text": "$5"}
    said = refusal("features", "rows0", "--time", "t", "--thing", "A=Account")
    assert "by its position, 3 or 5" in said


@pytest.mark.parametrize(
    ("date", "clock"),
    [("2024-03-14", "18:30:00"), ("14/03/2024", "6:30 PM"), ("2024-03-14 00:00:00", "18:30")],
)
def test_a_time_may_be_a_date_and_a_time_of_day(date, clock):
    keys = CARDS.replace('"t"', '["d", "t"]') + 'timezone = "+01:00"'
    (event,) = records((keys, f"id,d,t,card\na,{date},{clock},c\n"))
    assert event.timestamp == datetime(2024, 3, 14, 17, 30, tzinfo=UTC)
    with pytest.raises(PitwccError, match="column 't': it is missing"):
        records((keys, f"id,d,t,card\na,{date},,c\n"))


def test_a_field_is_found_within_lists_objects_and_json_text():
    keys = """time = "t"
    things = [
      { label = "Sku", from = "items.sku" },
      { label = "Ip", from = "extra.net.ip" },
      { label = "Buyer", from = "buyer" },
    ]
    links = [{ type = "BUYS", source = "buyer", target = "items.sku" }]"""
    items = [{"sku": "s1"}, {"sku": None}, {"sku": 2}]
    row = {"t": "2024-03-01", "buyer": "b", "items": items, "extra": '{"net": {"IP": "::1"}}'}
    (event,) = records((keys, lines(row)))
    assert thing_ids([event]) == [["Sku:s1", "Sku:2", "Ip:::1", "Buyer:b"]]
    assert [link.target for link in event.links] == ["Sku:s1", "Sku:2"]
    with pytest.raises(PitwccError, match=r"no column 'items\.skew'"):
        records((keys.replace("items.sku", "items.skew"), lines(row)))
    with pytest.raises(PitwccError, match="name a field of theirs"):
        records((keys.replace("items.sku", "items"), lines(row)))


def test_normalising_joins_the_forms_of_one_value():
    content = "id,t,email,phone,wallet,card\n"
    content += "a,2024-03-01,Ann@X.com,+1 415-555-0100,0xAbC,4111-1111\n"
    content += "b,2024-03-02,ann@x.com,(415) 555-0100,0xabc,4111 1111\n"
    for column, form in ("email",) * 2, ("phone",) * 2, ("wallet", "lower"), ("card", "digits"):
        keys = f'time = "t"\nthings = [{{ label = "T", from = "{column}", normalise = "{form}" }}]'
        assert sizes(command("features", "--mapping", mapping_of((keys, content)))) == [1, 2]


LINKED = CARDS + 'links = [{ type = "L", source = "card", target = "%s" }]'


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (CARDS + 'time-format = "millis"', "source 2: there is no key 'time-format'. Did you mean"),
        (CARDS.replace("things", "thing"), "Did you mean 'things'?"),
        (CARDS.replace("label", "lable"), "thing 1: there is no key 'lable'. Did you mean 'label'"),
        (CARDS.replace(" }", ', normalize = "lower" }'), "Did you mean 'normalise'?"),
        (CARDS.replace(" }", ', normalise = "e-mail" }'), "Did you mean 'email'?"),
        (CARDS.replace(" }", ', hash = "true" }'), "hash must be true or false"),
        (CARDS.replace('"card"', "0"), "from must be a column's name, or its position"),
        (CARDS.replace('"Card"', '"Event"'), "label is refused"),
        (CARDS.replace('time = "t"', ""), "time is missing"),
        (CARDS.replace('"t"', '["a", "b", "c"]'), "time takes one column, or two"),
        ('time = "t"', "things is missing"),
        (LINKED % "cards", "target 'cards' is none of the source's Things. Did you mean 'card'?"),
        (CARDS + 'flag = "f"', "flag needs either flag_time or flag_delay"),
        (CARDS + 'flag = "f"\nflag_delay = "soon"', "flag_delay 'soon' is not a duration"),
        (CARDS + 'flag_delay = "1d"', "flag_delay needs `flag`"),
        (CARDS + 'flagged = "f"', "flagged needs `flags`"),
        (CARDS + 'flags = "id"', "id describes events"),
        (CARDS + 'link_ended = "e"', "link_ended needs `links`"),
        (CARDS + 'attributes = ["a=b", "a"]', "two called 'a'"),
        (CARDS + "when = { status = [] }", "when must be written as"),
        (CARDS + 'timezone = "Paris"', "timezone 'Paris' is unknown"),
        (CARDS + 'time_format = "iso"', "time_format 'iso' is unknown"),
        (CARDS + 'decimal_mark = ";"', "decimal_mark ';'"),
        (CARDS + 'encoding = "klingon"', "encoding is unknown"),
        (CARDS + 'encoding = "hex"', "encoding is unknown"),
        (CARDS + 'separator = "||"', "separator must be one character"),
        (CARDS + 'format = "json"', "format describes a topic"),
        (CARDS + 'topic = "t"\nformat = "jsno"', "Did you mean 'json'?"),
        (CARDS + 'topic = "t"\nwriter_schema = "s.avsc"', 'goes with format = "bare"'),
        (CARDS + 'key_check = "0"', "key_check belongs at the top"),
        (CARDS + "id = 2", "is not valid TOML"),
    ],
)
def test_a_faulty_mapping_is_refused_before_any_file_is_read(keys, said):
    path = mapping_of((CARDS, ROWS), (keys, ROWS))
    Path("rows0").unlink()
    done = command("features", "--mapping", path, check=False)
    assert done.returncode == 2
    assert said in done.stderr


@pytest.mark.parametrize("more", [["rows0"], ["--thing", "A=card"], ["--timezone", "UTC"]])
def test_flags_beside_a_mapping_are_refused_since_they_would_do_nothing(more):
    assert "Give it as the key" in refusal(
        "features", "--mapping", mapping_of((CARDS, ROWS)), *more
    )


def test_a_column_that_gives_nothing_is_named(capsys):
    records((CARDS + 'attributes = ["sum"]', "id,t,card,sum\na,2024-03-01,n/a,\n"))
    said = capsys.readouterr().err
    assert "No row gave a Card from 'card'" in said
    assert "'sum' is null in every row" in said


def test_compute_features_takes_a_mapping_with_its_paths_or_with_tables():
    path = mapping_of((CARDS, ROWS), ('flags = "of"\ntime = "t"', "of,t\na,2024-03-02\n"))
    assert compute_features(mapping=path)["flagged_events"].to_pylist() == [0, 1]
    frame = pandas.read_csv("rows0").assign(card=["c1", "c2"])
    assert list(compute_features(frame, mapping=path).component_size) == [1, 1]
    tables = [pandas.read_csv("rows0"), pandas.DataFrame({"of": ["b"], "t": ["2024-03-04"]})]
    assert list(compute_features(tables, mapping=path, flat=True).label) == [False, True]
    with pytest.raises(PitwccError, match="Move the other arguments"):
        compute_features(frame, mapping=path, time="t")


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ('[[source]]\nflags = "id"\ntime = "t"', "source 2: path is missing"),
        (f'[[source]]\npath = "~no-such-user/a"\n{CARDS}', "Can't read ~no-such-user/a"),
        ("when = " + "[" * 2000, "is not valid TOML"),
        ('time_format = "days since 2024-03-31 02:30"\ntimezone = "Europe/Paris"', "an offset"),
    ],
    ids=range(4),
)
def test_an_odd_mapping_is_refused_by_its_cause(more, said):
    assert said in refusal("features", "--mapping", mapping_of((CARDS + more, ROWS)))


def test_arguments_that_belong_in_a_mapping_file_are_refused():
    with pytest.raises(PitwccError, match="path of a TOML file"):
        compute_features(mapping={"source": []})
    with pytest.raises(PitwccError, match="time is one column"):
        compute_features(pa.table({"a": [1]}), time=["a", "b"], things={"Card": "a"})


def test_rows_that_are_passed_over_do_not_settle_day_and_month():
    rows = "id,t,card,kind\na,14/03/2024,c,paid\nb,03/15/2024,c,other\n"
    (event,) = records((CARDS + 'when = { kind = "paid" }', rows))
    assert event.timestamp == datetime(2024, 3, 14, tzinfo=UTC)
