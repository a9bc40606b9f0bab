import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pitwcc.core.records import Features
from pitwcc.errors import PitwccError, UsageError
from pitwcc.training.tables import compute_features
from tests.support.oracle import Oracle
from tests.support.streams import awkward_stream, event

COLUMNS = {
    "id": ["c", "a", "b", "d"],
    "at": [datetime(2024, 3, day, tzinfo=UTC) for day in (5, 1, 2, 6)],
    "payer": [3, 1, 2, 8],
    "payee": [None, 2, 3, None],  # pandas makes floats of these
    "fraud": [False, True, False, False],
}
MAPPING = {"id": "id", "time": "at", "things": {"Account": ["payer", "payee"]}}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_gives_a_table_of_its_kind(make):
    data = make(COLUMNS)
    result = compute_features(
        data, **MAPPING, attributes=["fraud"], flag="fraud", flag_delay=timedelta(days=2)
    )
    assert type(result) is type(data)
    rows = pa.table(result.drop(columns="things_by_label") if make is pd.DataFrame else result)
    assert rows["event_id"].to_pylist() == ["a", "b", "c", "d"]
    assert rows["component_size"].to_pylist() == [1, 2, 3, 1]
    assert rows["distance_to_flagged"].to_pylist() == [None, None, 2, None]
    assert rows["attributes"].to_pylist()[:2] == ['{"fraud": true}', '{"fraud": false}']


def test_pandas_indexes_and_nullable_columns_are_read():
    data = pd.DataFrame(COLUMNS).convert_dtypes().set_index("id")
    result = compute_features(data, **MAPPING, ignored_things=["Account:2"])
    assert list(result["component_size"]) == [1, 1, 2, 1]
    assert result["things_by_label"][3] == {"Account": 1}


def test_events_give_an_arrow_table_equal_to_the_oracles():
    records = awkward_stream(5, 200)
    table = compute_features(iter(records), keep_order=True, skip_bad_rows=True, exact_limit=8)
    rows = table.to_pylist(maps_as_pydicts="strict")
    rows = [Features(**row | {"attributes": json.loads(row["attributes"])}) for row in rows]
    assert rows == [each for each in Oracle(records, 8).outcomes if isinstance(each, Features)]


def test_events_are_put_in_time_order():
    table = compute_features([event("late", 9, "x"), event("early", 1, "x")])
    assert table["event_id"].to_pylist() == ["early", "late"]


def test_bad_rows_are_named():
    with pytest.raises(PitwccError, match="row 2, column 'at': the time is missing"):
        compute_features(pd.DataFrame(COLUMNS | {"at": ["2024-03-01", None] * 2}), **MAPPING)
    with pytest.raises(PitwccError, match="record 1: it is a dict"):
        compute_features([{"event_id": "a"}])


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        ("payments.csv", MAPPING, "data is a str"),
        (pa.table(COLUMNS), {}, "needs time="),
        (pa.table(COLUMNS), MAPPING | {"things": ["payer"]}, "are dicts"),
        (pa.table(COLUMNS), MAPPING | {"flag": "fraud", "flag_delay": "30d"}, "timedelta"),
        ([], MAPPING, "no columns"),
        ([], {"hub_limit": 0}, "hub_limit"),
    ],
)
def test_wrong_arguments_are_usage_errors(data, arguments, message):
    with pytest.raises(UsageError, match=message):
        compute_features(data, **arguments)
