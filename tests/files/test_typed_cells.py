"""A value keeps what its type says, and one that can't be read spoils only its own cell."""

from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pitwcc.files.frames import read_frame
from pitwcc.mapping.values import Instant, Nested, Number, Rounded, Unreadable
from tests.support.written_files import avro, cells_of, parquet_of, record, workbook


def in_parquet(values, kind=None, **options):
    return parquet_of({"id": ["a"], "value": pa.array(values, kind)}, **options)


def in_avro(value, kind, logical=None):
    """Written as the plain type, so that the writer checks nothing."""
    plain = {"type": kind, "pad_" + "x" * 7: logical or ""}
    content = avro(record("Row", id="string", value=plain), [{"id": "a", "value": value}], "null")
    return content.replace(b"pad_xxxxxxx", b"logicalType") if logical else content


def in_xlsx(value, *changes):
    return workbook([["id", "value"], ["a", value]], *changes)


LAST_DAY = datetime.fromisoformat("9999-12-31")
NOT_UTF_8 = pa.array([b"4111\xff"]).view(pa.string())
UNREADABLE = {
    "parquet micros": in_parquet([2**63 - 1], pa.timestamp("us")),
    "parquet millis": in_parquet([2**63 - 1], pa.timestamp("ms", "UTC")),
    "parquet date": in_parquet([2**31 - 1], pa.date32()),
    "parquet list": in_parquet([[2**63 - 1]], pa.list_(pa.timestamp("us"))),
    "parquet text": in_parquet(NOT_UTF_8),
    "avro uuid": in_avro("4111", "string", "uuid"),
    "empty avro uuid": in_avro("", "string", "uuid"),
    "avro time": in_avro(4111 * 10**12, "long", "timestamp-millis"),
    "avro text": in_avro("4111?", "string").replace(b"4111?", b"4111\xff"),
    "xlsx formula": in_xlsx("=4111+1"),
    "xlsx date": in_xlsx(LAST_DAY, (b"<v>2958465", b"<v>41112958465")),
    "xlsx number": in_xlsx(4111, (b"<v>4111", b"<v>4111x")),
    "csv": "id,value,é\n".encode() + b"a,4111\xff,\n",
    "utf-16": "id,value\na,4111\ud83d\n".encode("utf-16", "surrogatepass"),
    "json": b'\xef\xbb\xbf{"id": "a", "value": ["4111\xff"]}',
    "json array": b'\xef\xbb\xbf[{"id": "a", "value": "4111\xff"}]',
    "json number": '{"id": "a", "value": ' + "4111" * 2000 + "}",
}


@pytest.mark.parametrize("kind", UNREADABLE)
def test_a_value_that_cannot_be_read_spoils_only_its_cell_and_is_not_quoted(kind, capsys, recwarn):
    ((name, cell, *_),) = cells_of(UNREADABLE[kind])
    assert (name, type(cell)) == ("a", Unreadable)
    assert "4111" not in cell.cause + capsys.readouterr().err
    assert not recwarn.list


TYPED = {
    "int96": (
        in_parquet([LAST_DAY], use_deprecated_int96_timestamps=True),
        Instant("9999-12-31T00:00:00"),
    ),
    "float32": (in_parquet([2**24 - 1], pa.float32()), Number("16777215.0")),
    "large float32": (in_parquet([2**24], pa.float32()), Rounded("16777216.0")),
    "avro float": (in_avro(1.5, "float"), Number("1.5")),
    "large avro float": (in_avro(2**24 + 1, "float"), Rounded("16777216.0")),
    "avro uuid": (in_avro("AB" * 16, "string", "uuid"), "abababab-abab-abab-abab-abababababab"),
    "xlsx fraction": (in_xlsx(1.234), Number("1.234")),
    "xlsx 15 digits": (in_xlsx(411111111111111), "411111111111111"),
    "xlsx 16 digits": (in_xlsx(4111111111111111), Rounded("4111111111111111")),
    "xlsx past a double": (in_xlsx(9704 * 10**12), Rounded("9704000000000000")),
    "xlsx text": (in_xlsx("4111111111111111"), "4111111111111111"),
    "stored formula": (in_xlsx("=1+1", (b"</f><v />", b"</f><v>2</v>")), "2"),
    "formula of empty text": (in_xlsx('=""', (b'r="B2"', b'r="B2" t="str"')), None),
}


@pytest.mark.parametrize("kind", TYPED)
def test_a_cell_says_what_type_its_value_had(kind):
    content, wanted = TYPED[kind]
    ((_, cell),) = cells_of(content)
    assert (cell, type(cell)) == (wanted, type(wanted))


def test_a_row_of_uncalculated_formulas_counts_only_if_one_is_mapped():
    content = workbook([["id", "total"], ["a", "=1"], [None, "=1"]])
    assert cells_of(content, ["id"]) == [["a", ""]]
    assert cells_of(content, ["id", "total"]) == [["a", ""], [None, ""]]


def test_numbers_that_a_spreadsheet_may_have_cut_get_a_remark(capsys):
    assert cells_of(in_xlsx(4111111111111110)) == [["a", "4111111111111110"]]
    assert "16-digit numbers that end in 0" in capsys.readouterr().err


def test_zeros_that_were_never_calculated_get_a_remark(capsys):
    cells_of(in_xlsx("=1+1", (b"</f><v />", b"</f><v>0</v>")))
    assert "without calculating its formulas" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("column", "wanted"),
    [
        (pd.Series([1.234], dtype="float32"), Number("1.234")),
        (pd.Series([1.234], dtype="Float32"), Number("1.234")),
        (pd.Series([2**24], dtype="float32"), Rounded(np.float32(2**24))),
        (pd.Series([2**24], dtype="float32[pyarrow]"), Rounded("16777216.0")),
        (pd.Series([2**24], dtype="float32").astype("category"), Rounded("16777216.0")),
        (pd.Series([2.0**24]), Number("16777216.0")),
        (pd.Series([np.array(["a", "b"])]), str.__new__(Nested, "['a' 'b']")),
        (pd.Series([{(1, 2): 3}]), Unreadable("", "")),
    ],
)
def test_numpy_values_keep_their_type_and_their_text(column, wanted):
    ((_, (_, cell)),) = read_frame(pd.DataFrame({"id": ["a"], "value": column}))
    assert (cell, type(cell)) == (wanted, type(wanted))
