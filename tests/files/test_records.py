import hashlib
import json
import random
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from pitwcc.core.limits import Limits
from pitwcc.core.records import Flag, Link
from pitwcc.errors import PitwccError, UsageError
from pitwcc.files import scratch
from pitwcc.files.records import Source, read_records
from pitwcc.mapping.shorthand import from_flags
from tests.support.sample_files import CLEAN, EVENTS, at

CARDS = from_flags("at", things=["Card=card"])
DELAYED = replace(CARDS, id=("id",), flag="fraud", flag_delay=timedelta(days=2))
TIMED = replace(CARDS, id=("id",), flag="fraud", flag_time=("known",))
VERDICTS = """\
id,at,card,fraud,known
a,2024-03-01,1,TRUE,2024-03-01
d,2024-03-04,1,no,
b,2024-03-02,1,1,2024-03-09
"""


def names(records):
    return " ".join(each.event_id + "!" * isinstance(each, Flag) for each in records)


def test_file_order_can_be_kept(read):
    assert names(read(CLEAN, keep_order=True)) == "e2 e1 e3"


def test_bad_rows_refuse_the_file_with_the_first_few_and_their_count(read):
    with pytest.raises(PitwccError, match="has 12 bad rows") as refusal:
        read(CLEAN + "x,2019-11-31,1,a,1\n" * 12)
    assert "line 5, column 'paid_at': '2019-11-31' is not a time" in str(refusal.value)
    assert "line 9," in str(refusal.value)
    assert "line 10," not in str(refusal.value)


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("NULL,2024-03-01,1,a,1", "id"),
        ("x,1985-03-01,1,a,1", "paid_at"),
        ("x,2999-03-01,1,a,1", "paid_at"),
        (f"x,2024-03-01,1,{'a' * 2000},1", "customer"),
        ('x,2024-03-01,1,a,"1,234"', "amount"),
    ],
    ids=lambda text: text[:20],
)
def test_a_skipped_row_is_reported_by_line_and_column(read, capsys, row, column):
    assert read(CLEAN + row, skip_bad_rows=True) == EVENTS
    assert f"line 5, column '{column}'" in capsys.readouterr().err


def test_the_recipe_of_hashed_ids_never_changes(read):
    mapping = from_flags("at", things=["A=to", "A=from"], links=["T=from,to"])
    content = "at,from,to,note,sum,due\n" + "2024-03-01,x,y,hi,2.50,2024-04-01 10:00\n" * 2
    recipe = "1709251200000000|A:x|A:y||T|A:x|A:y||2.5|2024-04-01T10:00:00Z|hi".replace("|", "\0")
    digest = hashlib.sha256(recipe.encode()).hexdigest()[:32]
    assert names(read(content, mapping)) == f"{digest}-1 {digest}-2"


def test_a_file_sent_again_with_more_rows_keeps_its_old_events(read):
    mapping = replace(CARDS, attributes={"sum": "sum"})
    old = "2024-03-01,1,5\n2024-03-01,1,5\n2024-03-01,1,6\n"
    before = read("at,card,sum\n" + old, mapping)
    after = read(
        "at,card,sum\n2024-03-01,1,0.5\n2024-03-01,1,5\n" + old + "2024-03-02,1,x", mapping
    )
    assert all(event in after for event in before)
    assert len({event.event_id for event in after}) == 6


def test_a_later_verdict_leaves_a_hashed_id_alone_and_finds_its_own_repeat(read):
    mapping = replace(DELAYED, id=())
    before = read("at,card,fraud\n2024-03-01,1,no\n2024-03-01,1,no\n", mapping)
    after = read("at,card,fraud\n2024-03-01,1,no\n2024-03-01,1,yes\n", mapping)
    assert after == [*before, Flag(before[1].event_id, True, at(2024, 3, 3))]


def test_a_flag_comes_at_its_verdicts_time_and_after_its_event(read):
    assert names(read(VERDICTS, DELAYED)) == "a b a! d b!"
    assert names(read(VERDICTS, TIMED)) == "a a! b d b!"
    assert names(read(VERDICTS, DELAYED, keep_order=True)) == "a a! d b b!"
    assert read(VERDICTS, TIMED)[-1] == Flag("b", True, at(2024, 3, 9))


@pytest.mark.parametrize("known", ["", "2024-02-01", "2999-01-01"])
def test_a_verdict_needs_a_possible_time(read, known):
    with pytest.raises(PitwccError, match="line 4, column 'known'"):
        read(VERDICTS.replace("2024-03-09", known), TIMED)


def test_a_delayed_verdict_that_is_not_yet_due_is_left_out_but_its_event_is_not(read, capsys):
    assert names(read(f"id,at,card,fraud\na,{datetime.now(UTC)},1,true\n", DELAYED)) == "a"
    assert "in the future: 1" in capsys.readouterr().err


def test_a_flag_record_never_precedes_its_event(read):
    lines = [
        {"event_id": "b", "timestamp": "2024-03-01", "flagged": True},
        {"event_id": "c", "timestamp": "2024-03-03", "things": []},
        {"event_id": "b", "timestamp": "2024-03-03", "things": []},
        {"event_id": "old", "timestamp": "2024-03-02", "flagged": True},
    ]
    content = "\n".join(map(json.dumps, lines))
    assert names(read(content, None)) == "old! c b b!"
    assert names(read(content, None, keep_order=True)) == "b! c b old!"


def test_links_join_things_and_need_both_ends(read):
    mapping = from_flags("at", None, ["A=from", "A=to"], [], ["PAYS=from,to,sum"], "over")
    rows = f"2024-03-01,x,y,{2**70},\n2024-03-02,x,,1,\n2024-03-03,y,x,,true\n"
    assert [event.links for event in read("at,from,to,sum,over\n" + rows, mapping)] == [
        (Link("PAYS", "A:x", "A:y", 2.0**70),),
        (),
        (Link("PAYS", "A:y", "A:x", None, True),),
    ]
    with pytest.raises(UsageError, match="Add --thing LABEL=to"):
        from_flags("at", None, ["A=from"], [], ["PAYS=from,to,sum"])


def write_shuffled(path, count):
    rng = random.Random(1)
    rows = [(rng.randint(1, 28), rng.randrange(count // 50)) for _ in range(count)]
    path.write_text("at,card\n" + "".join(f"2024-02-{day:02},{card}\n" for day, card in rows))
    return rows


def test_sorting_on_disk_is_stable_and_can_be_read_twice_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "RUN_BYTES", 100_000)
    rows = write_shuffled(path := tmp_path / "big.csv", 3000)
    expected = sorted(enumerate(rows, 2), key=lambda each: each[1][0])
    with read_records([Source(path, CARDS)], Limits()) as records:
        assert len(records) == len({record.event_id for record in records}) == 3000
        for (line, (day, card)), located, again in zip(
            expected, records.located(), records, strict=True
        ):
            assert located == (line, again)
            assert (again.timestamp.day, again.things[0].thing_id) == (day, f"Card:{card}")


def test_memory_stays_far_below_the_size_of_the_records(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "RUN_BYTES", 500_000)
    path = tmp_path / "wide.csv"
    path.write_text("at,card\n" + "".join(f"2024-03-01,{n:01000}\n" for n in range(8000)))
    tracemalloc.start()
    try:
        with read_records([Source(path, CARDS)], Limits()) as records:
            assert sum(1 for _ in records) == 8000
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 2
