from datetime import UTC

import pytest

from pitwcc.errors import UsageError
from pitwcc.mapping.cells import identifier, typed
from pitwcc.mapping.spec import Spelling, find_zone
from pitwcc.mapping.times import TimeColumn
from tests.support.sample_files import at


def times(*cells, form=None, zone=UTC):
    column = TimeColumn("when", lambda: enumerate(cells, 2), Spelling(form, zone))
    return [column.read(cell) for cell in cells]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("12", 12), ("-12.50", -12.5), ("3.00", 3), ("1e-05", 0.00001), ("FALSE", False)],
        *[("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("0,125", 0.125)],
        *[("NULL", None), ("n/a", None), ("NaN", None), ("#REF!", None)],
        ("9223372036854775807", 2**63 - 1),
        *[(text, text) for text in ("9223372036854775808", "007", "12e345", "+4412", "1e+999")],
        *[(text, text) for text in ("192.168.100.200", "555 123 456", "unknown", "9" * 5000)],
    ],
    ids=lambda value: repr(value)[:24],
)
def test_an_attribute_is_typed_by_its_own_cell(cell, value):
    assert repr(typed(cell, None)) == repr(value)


def test_an_ambiguous_comma_asks_for_the_decimal_mark():
    with pytest.raises(ValueError, match="--decimal-mark"):
        typed("1,234", None)
    assert [typed("1,234", "."), typed("1,234", ","), typed("1.234", ",")] == [1234, 1.234, 1234]


def test_identifiers_stay_text_and_placeholders_are_none():
    cells = ["007", "285475.0", "1.10", "0", "NULL", "Unknown", "-"]
    assert list(map(identifier, cells)) == ["007", "285475", "1.10", "0", None, None, None]
    with pytest.raises(ValueError, match="export the column as text"):
        identifier("4.34505E+15")


@pytest.mark.parametrize(
    "cell",
    [
        *["2024-03-14T15:30:00Z", "2024-03-14 16:30+01:00", "2024-03-14 15:30:00 UTC"],
        *["1710430200", "1710430200.0", "1710430200000", "1710430200000000"],
        *["1710430200000000000", "20240314153000", "2024/3/14 15:30", "14.03.2024 15:30:00"],
        *["3/14/24 3:30 PM", "14-Mar-24 15:30", "March 14, 2024, 3:30 pm"],
        "Thu, 14 Mar 2024 10:30:00 -0500",
    ],
)
def test_usual_spellings_give_the_same_instant(cell):
    assert times(cell) == [at(2024, 3, 14, 15, 30)]


def test_fractions_are_exact_and_a_date_is_its_midnight():
    assert times("1710430200.000001") == [at(2024, 3, 14, 15, 30, 0, 1)]
    assert times("2024-03-14", "20240314", "3/14/2024 12:00 AM") == [at(2024, 3, 14)] * 3


def test_one_late_row_decides_day_and_month_for_the_whole_column():
    assert times(*["01/02/2024"] * 999, "13/02/2024")[0] == at(2024, 2, 1)
    assert times(*["01/02/2024"] * 999, "02/13/2024")[0] == at(2024, 1, 2)


@pytest.mark.parametrize("cells", [["01/02/2024"], ["13/02/2024", "02/13/2024"]])
def test_an_undecidable_column_asks_for_the_format(cells):
    with pytest.raises(UsageError, match=r"'when'.* line 2.*--time-format"):
        times(*cells)


@pytest.mark.parametrize(
    ("cell", "form"),
    [
        ("01/02/2024", "day-first"),
        ("02/01/2024", "month-first"),
        ("45323", "excel"),
        ("24|032", "%y|%j"),
        ("1706745600000", "millis"),
    ],
)
def test_a_format_is_obeyed(cell, form):
    assert times(cell, form=form) == [at(2024, 2, 1)]


@pytest.mark.parametrize(
    "cell", ["2019-11-31", "45323", "14/03/2024 25:00", "14 Foo 2024", "9" * 21]
)
def test_an_impossible_time_is_refused(cell):
    with pytest.raises(ValueError, match="is not a time"):
        times(cell)


def test_a_zone_applies_only_to_local_times():
    paris = find_zone("Europe/Paris")
    cells = ["2024-01-01 12:00", "2024-07-01 12:00", "2024-07-01 12:00Z", "1719835200"]
    assert [time.hour for time in times(*cells, zone=paris)] == [11, 10, 12, 12]
    assert times("2024-10-27 02:30", zone=paris) == [at(2024, 10, 27, 0, 30)]
    assert times("2024-01-01", zone=find_zone("-05:00")) == [at(2024, 1, 1, 5)]
    with pytest.raises(ValueError, match="skipped"):
        times("2024-03-31 02:30", zone=paris)
