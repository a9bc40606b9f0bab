import csv

import pytest

from benchmarks.people import people_events
from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.matching.rules import load_rules
from tests.support.command import pitwcc
from tests.support.rules_files import EXAMPLES, one_rule

# c joins a and b, which are too far apart to match each other.
FILE = "id,x,who\na,10,p-1\nb,20,p-1\nc,15,q-1\nd,90,p-2\ne,,p-2\nf,91,\n"
RULES = one_rule('method = "number", within = 5', block="x:number")


@pytest.fixture
def resolve(tmp_path):
    def run(*flags, text=FILE, rules=RULES):
        (tmp_path / "rules.toml").write_text(rules)
        arguments = ["resolve", "-", "--id", "id", "--rules", tmp_path / "rules.toml", *flags]
        return pitwcc(None, *arguments, input=text, check=False)

    return run


def test_each_record_gets_its_final_entity_and_the_truth_scores_them(resolve):
    done = resolve("--truth", "who", "--truth-pattern", r"-(\d)")
    assert done.rows == [
        {"event_id": event_id, "entity_id": entity_id, "entity_size": size}
        for event_id, entity_id, size in zip("abcdef", "aaaded", [3, 3, 3, 2, 1, 2], strict=True)
    ]
    # f has no truth. Of the four true pairs among the rest, only d with e is missed.
    assert "5 with a truth: precision 1.0000, recall 0.7500, F1 0.8571" in done.stderr


def test_mistakes_are_listed_in_place_of_the_entities(resolve):
    done = resolve("--truth", "who", "--mistakes")
    assert [list(row.values()) for row in done.rows] == [
        ["false", "matched", "a", "c", 1, ["x:number"], [], {"x": "10"}, {"x": "15"}],
        ["false", "matched", "b", "c", 1, ["x:number"], [], {"x": "20"}, {"x": "15"}],
        ["missed", "no-shared-key", "d", "e", 0, [], [], {"x": "90"}, {"x": None}],
    ]
    assert done.stderr.splitlines()[1:] == [
        "Pairwise, over the 5 with a truth: precision 0.3333, recall 0.5000, F1 0.4000",
        "Pairs: 1 right, 2 false, 1 missed.",
        "matched: 2; no-shared-key: 1",
    ]


def test_a_column_that_the_file_lacks_is_reported_and_counts_as_missing(resolve):
    done = resolve(rules=RULES + '[field.y]\nrules = [{ method = "exact", weight = 1 }]')
    assert len(done.rows) == 6 and "no such column: y" in done.stderr
    assert "field y" not in done.stderr


def test_a_rule_that_can_read_no_value_is_reported(resolve):
    done = resolve(rules=one_rule('method = "date", days = 1'))
    assert len(done.rows) == 6 and "could be read by its rule date" in done.stderr


@pytest.mark.parametrize(
    ("flags", "text", "code", "complaint"),
    [
        ([], FILE + "b,1,p\n", 1, "line 8: the id 'b' is also on line 3"),
        ([], FILE + ",1,p\n", 1, "line 8: the id is empty"),
        ([], "id,y\na,1\n", 2, "none of the columns that the rules compare (x)"),
        (["--id", "X"], FILE, 2, "'x', which is the --id column"),
        (["--truth", "x"], FILE, 2, "'x', which is the --truth column"),
        (["--truth", "who"], "id,x,who\na,1,\n", 1, "has a truth"),
        (["--truth", "who", "--truth-pattern", "p"], FILE, 1, "line 4: --truth-pattern finds"),
        (["--truth", "who", "--truth-pattern", "("], FILE, 2, "--truth-pattern"),
        (["--truth-pattern", "p"], FILE, 2, "needs --truth"),
        (["--mistakes"], FILE, 2, "--mistakes needs --truth"),
    ],
)
def test_bad_input_is_refused_before_any_row_is_printed(resolve, flags, text, code, complaint):
    done = resolve(*flags, text=text)
    assert (done.returncode, done.stdout) == (code, "")
    assert complaint in done.stderr and "Traceback" not in done.stderr


def test_a_file_resolves_as_the_stream_of_its_rows_does(tmp_path):
    events = people_events(300, seed=2)
    with (tmp_path / "people.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ["id", *events[0].attributes])
        writer.writeheader()
        writer.writerows({"id": event.event_id, **event.attributes} for event in events)
    rules = EXAMPLES / "people.toml"
    rows = pitwcc(None, "resolve", tmp_path / "people.csv", "--id", "id", "--rules", rules).rows

    forest = Forest(Policy(matcher=load_rules(rules)), Limits())
    newest = {}
    for event, row in zip(events, rows, strict=True):
        features = forest.apply(event).features
        newest[row["entity_id"]] = features.entity_id, features.entity_size
    assert 1 < len(newest) < len(events)
    assert all(newest[row["entity_id"]] == (row["entity_id"], row["entity_size"]) for row in rows)
