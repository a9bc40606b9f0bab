"""Values that a careless reading would change, through the command that users run."""

import json
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pitwcc import compute_features
from pitwcc.mapping.cells import amount
from pitwcc.mapping.things import Naming
from tests.support.in_process import command, refusal, sizes

M = ("--id", "id", "--time", "t", "--thing", "Card=card")


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file_of(kind, **columns):
    count = len(next(iter(columns.values())))
    usual = {"id": list(map(str, range(count))), "t": ["2024-03-01"] * count, "card": ["c"] * count}
    columns, path = usual | columns, Path(f"rows.{kind}")
    if kind == "parquet":
        pq.write_table(pa.table(columns), path)
    elif kind == "csv":
        pandas.DataFrame(columns).to_csv(path, index=False)
    else:
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        path.write_text("\n".join(map(json.dumps, rows)))
    return path


def sums(done):
    return [row["attributes"]["sum"] for row in done.rows]


def times(done):
    return [row["event_time"] for row in done.rows]


@pytest.mark.parametrize("kind", ["jsonl", "parquet", "csv"])
@pytest.mark.parametrize("cards", [[["a", "b"], ["b"], [], []], [[1, 2], [2], [], []]])
def test_a_list_gives_a_thing_for_each_item(kind, cards):
    assert sizes(command("features", file_of(kind, card=cards), *M)) == [1, 2, 1, 1]


def test_so_does_an_array_in_a_data_frame():
    frame = pandas.read_parquet(file_of("parquet", card=[[1, 2], [2], [], []]))
    rows = compute_features(frame, time="t", things={"Card": "card"})
    assert list(rows.component_size) == [1, 2, 1, 1]


@pytest.mark.parametrize("kind", ["jsonl", "parquet", "csv"])
def test_an_id_past_what_a_double_holds_is_refused_as_rounded(kind):
    assert "was rounded" in refusal("features", file_of(kind, card=[9704000000000001.0] * 2), *M)
    exact = [4111111111111111.0, 4111111111111112.0]
    assert sizes(command("features", file_of(kind, card=exact), *M)) == [1, 1]


def test_a_decimal_keeps_every_digit_of_an_id():
    cards = [Decimal("9704000000000000.0"), Decimal("9704000000000001.0")]
    assert sizes(command("features", file_of("parquet", card=cards), *M)) == [1, 1]


@pytest.mark.parametrize(
    ("kind", "value"), [("jsonl", 1.234), ("parquet", 1.234), ("parquet", Decimal("1.234"))]
)
def test_a_typed_number_is_not_read_by_the_decimal_mark(kind, value):
    flags = (*M, "--attribute", "sum", "--decimal-mark", ",")
    assert sums(command("features", file_of(kind, sum=[value]), *flags)) == [1.234]


def test_a_typed_time_is_not_read_by_the_time_format():
    path = file_of("parquet", t=[datetime.fromisoformat("2024-03-01T10:00")])
    done = command("features", path, *M, "--time-format", "%d/%m/%Y")
    assert times(done) == ["2024-03-01T10:00:00Z"]


@pytest.mark.parametrize("cells", [["12,50", "1.200"], ["1.200", "1.234,50"], ["€1.200", "€5,5"]])
def test_points_among_decimal_commas_ask_for_the_decimal_mark(cells):
    path = file_of("csv", sum=cells)
    assert "--decimal-mark" in refusal("features", path, *M, "--attribute", "sum")
    assert sizes(command("features", path, *M)) == [1, 2]


def test_the_decimal_mark_settles_it():
    flags = (*M, "--attribute", "sum", "--decimal-mark", ",")
    assert sums(command("features", file_of("csv", sum=["12,50", "1.200"]), *flags)) == [12.5, 1200]


def test_dates_that_also_fit_year_first_get_a_warning():
    path = file_of("csv", t=["24-03-14 10:00", "24-04-01 10:00"])
    done = command("features", path, *M)
    assert times(done) == ["2001-04-24T10:00:00Z", "2014-03-24T10:00:00Z"]
    assert "are read day-first" in done.stderr
    assert "--time-format year-first" in done.stderr
    done = command("features", path, *M, "--time-format", "year-first")
    assert times(done) == ["2024-03-14T10:00:00Z", "2024-04-01T10:00:00Z"]
    for cells in ["14-03-24", "14-03-99"], ["03/14/24"], ["14-03-2024"]:
        assert "year" not in command("features", file_of("csv", t=cells), *M).stderr


def test_steps_are_refused_once_with_a_remedy_that_works():
    path = file_of("csv", t=[1, 26])
    assert "'hours since 2024-01-01'" in refusal("features", path, *M)
    done = command("features", path, *M, "--time-format", "hours since 2024-01-01")
    assert times(done) == ["2024-01-01T01:00:00Z", "2024-01-02T02:00:00Z"]
    flags = ("--time-format", "days since 2024-01-01 06:00", "--timezone", "+01:00")
    assert times(command("features", path, *M, *flags))[0] == "2024-01-02T05:00:00Z"


def test_fillers_join_nothing():
    fillers = [
        "[NULL]",
        "(not set)",
        "<none>",
        "(Not Provided)",
        "[empty]",
        "{}",
        "[object Object]",
    ]
    path = file_of("csv", card=[*fillers * 2, "Blank", "Blank"])
    assert sizes(command("features", path, *M)) == [1] * 15 + [2]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("$12.50", 12.5), ("$1,200.00", 1200), ("€5", 5), ("12.50 USD", 12.5), ("R$ 1,5", 1.5)],
        *[("(12.50)", -12.5), ("-$77.00", -77), ("$-7", -7), ("($7)", -7), ("7.5-", -7.5)],
        *[("1 234.50", 1234.5), ("1 234", 1234), ("1.234,50 €", 1234.5), ("₹1,23,456.5", 123456.5)],
    ],
)
def test_money_is_a_number_where_one_is_needed(cell, value):
    assert amount(cell, None) == value


@pytest.mark.parametrize("cell", ["$1,200", "12 DR", "5k", "12%", "(-5)", "(5", "$", "1-2"])
def test_what_may_be_more_than_one_number_is_refused(cell):
    with pytest.raises(ValueError, match=r"--decimal-mark|not a number"):
        amount(cell, None)


def test_money_stays_text_as_an_attribute_unless_history_adds_it_up():
    path, flags = file_of("csv", sum=["$12.50", "$1"]), (*M, "--attribute", "sum")
    assert sums(command("features", path, *flags, "--link", "L=card,card,sum")) == ["$12.50", "$1"]
    done = command("features", path, *flags, "--history", "1d", "--history-sums", "sum")
    assert done.rows[1]["history"]["Card_sum_sum_1d"] == 12.5


def test_a_mistyped_name_among_very_many_gets_the_nearest_few():
    Path("wide.csv").write_text(",".join(["id", "t", "card", *map("c{}".format, range(5_000))]))
    for wrong, hint in ("crd", "Did you mean 'card'?"), ("zzz", "and 4,963 more"):
        said = refusal("features", "wide.csv", *M, "--attribute", wrong)
        assert hint in said
        assert len(said) < 500


@pytest.mark.parametrize(
    ("form", "normal", "spellings"),
    [
        ("email", "ann@x.com", ["Ann@X.com", "ann+shop@x.com", "Ann <ann@x.com>"]),
        ("email", "annlee@gmail.com", ["Ann.Lee@googlemail.com", "mailto:annlee@gmail.com"]),
        ("email", "ann.lee@x.com", ["ann.lee@x.com"]),
        ("phone", "4155550100", ["+1 415-555-0100", "1 (415) 555 0100 x12", "415.555.0100"]),
        ("phone", "2079460958", ["+44 (0)20 7946 0958", "020 7946 0958", "0044 2079460958"]),
        ("phone", "861234567", ["+353 86 123 4567", "086 1234567"]),
        ("digits", "0123", ["0-1 2.3", "\u0660\u0661\u0662\u0663"]),
    ],
)
def test_normal_forms_never_change(form, normal, spellings):
    assert {Naming("T", form).thing_id([each]) for each in spellings} == {f"T:{normal}"}


def test_a_value_with_no_normal_form_is_no_thing():
    assert Naming("T", "digits").thing_id(["withheld"]) is None
    assert Naming("T", "phone").thing_id(["000-000-0000"]) is None


def test_a_frame_whose_columns_are_numbers_is_read_by_name():
    frame = pandas.DataFrame([["a", "2024-03-01", "c", "yes", "2024-03-02"]])
    rows = compute_features(frame, id=0, time=1, things={"C": [2]}, flag=3, flag_time=4, flat=True)
    assert (list(rows["event_id"]), list(rows["label"])) == (["a"], [True])


def test_millions_with_points_put_a_single_point_in_doubt():
    args = ("features", file_of("csv", sum=["1.200", "1.234.567"]), *M, "--attribute", "sum")
    assert "--decimal-mark" in refusal(*args)
    assert sums(command(*args, "--decimal-mark", ",")) == [1200, 1234567]


def test_a_list_with_an_endless_number_is_a_bad_row():
    assert "line 2, column 'card'" in refusal(
        "features", file_of("csv", card=[f"[{'1' * 5000}]"]), *M
    )


def test_objects_whose_names_are_values_are_refused_at_a_limit(monkeypatch):
    monkeypatch.setattr("pitwcc.mapping.table.MOST_COLUMNS", 10)
    path = file_of("jsonl", by_user=[{f"u{n}": 1} for n in range(9)])
    assert "limit of 10 fields" in refusal("features", path, *M)
