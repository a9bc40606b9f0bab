import gzip
from pathlib import Path

import pytest

from tests.support.in_process import command, refusal, sizes

M = ("--id", "id", "--time", "t", "--thing", "Card=card")
RULES = """threshold = 1
blocks = [["name"]]
[field.name]
rules = [{ method = "exact", weight = 2 }]
"""
HEADER = "id,t,card\n"


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def ids(done):
    return "".join(row["event_id"] for row in done.rows)


@pytest.mark.parametrize(
    "paths",
    [
        ["in"],
        ["in/*"],
        ["**/part-*"],
        ["in/_SUCCESS", "in/part-1.csv", "in/part-2.gz", "in/part-10.json", "in/./part-1.csv"],
    ],
)
def test_files_are_one_source_whatever_their_formats_and_the_order_of_their_columns(paths):
    junk = ["_SUCCESS", ".part-1.csv.crc", "_temporary/0/part-9.csv", "~$book.xlsx", "Thumbs.db"]
    write({f"in/{name}": "junk" for name in junk})
    write(
        {
            "in/part-1.csv": HEADER + "a,2024-03-01,1\n",
            "in/part-2.gz": gzip.compress(b"Card;T;ID\n1;2024-03-01;b\n"),
            "in/part-3.csv": "",
            "in/part-4.csv": HEADER,
            "in/part-5.json": "\n",
            "in/part-10.json": '{"t": "2024-03-01", "id": "c", "card": 1}',
        }
    )
    done = command("features", *paths, *M)
    assert (ids(done), sizes(done)) == ("abc", [1, 2, 3])


def test_folders_give_columns_and_one_of_them_reads_as_it_does_in_the_whole():
    write(
        {
            "in/t=2024-03-01 10%3A00/shop=a%2Fb/0.csv": "card\n1\n1\n",
            "in/t=2024-03-02/shop=__HIVE_DEFAULT_PARTITION__/0.csv": "card\n1\n",
        }
    )
    flags = ("--time", "t", "--thing", "Card=card", "--attribute", "shop")
    rows = command("features", "in", *flags).rows
    assert [(row["event_time"], row["attributes"]["shop"]) for row in rows] == [
        *[("2024-03-01T10:00:00Z", "a/b")] * 2,
        ("2024-03-02T00:00:00Z", None),
    ]
    assert ids(command("features", "in/t=2024-03-02", *flags)) == rows[2]["event_id"]


def test_a_file_named_alone_keeps_its_hashed_ids_wherever_it_lies():
    write(dict.fromkeys(["0.csv", "day=1/0.csv"], "t,card\n2024-03-01,1\n"))
    assert ids(command("features", "0.csv", *M[2:])) == ids(
        command("features", "day=1/0.csv", *M[2:])
    )


def test_equal_rows_in_two_parts_are_two_events():
    write(dict.fromkeys(["in/0.csv", "in/1.csv"], "t,card\n2024-03-01,1\n"))
    assert sizes(command("features", "in", *M[2:])) == [1, 2]


def test_a_column_that_only_some_parts_have_is_missing_in_the_others():
    write({"in/0.csv": "id,t\na,2024-03-01\n", "in/1.csv": HEADER + "b,2024-03-02,1\n"})
    done = command("features", "in", *M)
    assert [row["component_things"] for row in done.rows] == [0, 1]
    assert "no column 'card' in in/0.csv" in done.stderr
    assert "no column 'crad'" in refusal("features", "in", *M, "--thing", "A=crad")
    write({"in/2.csv": "id,card\nc,1\n"})
    assert "in/2.csv has no column 't'" in refusal("features", "in", *M)


def test_day_or_month_first_is_settled_over_all_the_parts():
    write({"in/0.csv": HEADER + "a,01/03/2024,1\n", "in/1.csv": HEADER + "b,14/03/2024,1\n"})
    assert command("features", "in", *M).rows[0]["event_time"] == "2024-03-01T00:00:00Z"
    write({"in/2.csv": HEADER + "c,03/15/2024,1\n"})
    assert "in/1.csv, line 2 has the day first" in refusal("features", "in", *M)


def test_a_bad_row_is_named_by_file_and_line():
    write({"in/0.csv": HEADER + "a,2024-03-01,1\n", "in/1.csv": HEADER + "\nb,never,1\n"})
    assert "in/1.csv, line 3, column 't'" in refusal("features", "in", *M)
    write({"in/1.csv": HEADER + "a,2024-03-02,2\n"})
    assert "in/1.csv, line 2: " in refusal("features", "in", *M)


def test_records_that_need_no_mapping_may_be_in_several_files():
    write(
        {
            "in/0.jsonl": '{"event_id": "a", "timestamp": "2024-03-01", "flagged": true}',
            "in/1.jsonl": '{"event_id": "a", "timestamp": "2024-03-02", "things": []}',
        }
    )
    assert command("features", "in", "--flat").rows[0]["label"] is True


@pytest.mark.parametrize(
    ("files", "args", "said"),
    [
        ({"in/_SUCCESS": ""}, ["in"], "in: there are no data files"),
        ({"in/0.txt": ""}, ["in/*.csv"], "in/*.csv: there are no data files"),
        ({"in/0.csv": ""}, ["in"], "are empty"),
        ({"a.csv": HEADER}, ["a.csv", "b.csv"], "Can't read b.csv"),
        ({"in/0.csv": HEADER, "in/_delta_log/0.json": ""}, ["in"], "is a Delta table"),
        ({"in/0.csv": HEADER, "in/_delta_log/0.json": ""}, ["in/*.csv"], "is a Delta table"),
        ({"in/d=1/0.csv": HEADER, "in/.hoodie/0": ""}, ["in/d=1"], "is a Hudi table"),
        ({"in/data/0.csv": HEADER, "in/metadata/1.metadata.json": ""}, ["in/data"], "Iceberg"),
        ({"a.csv": HEADER}, ["a.csv", "_b.csv"], "Can't read _b.csv"),
        ({}, ["x" * 300 + "*/*.csv"], "there are no data files"),
        ({"in/0.csv": HEADER}, ["in/**/*.csv", "-o", "in/rows.csv"], "lies among them"),
        ({"in/a/0.csv": HEADER}, ["in/*", "-o", "in/a/rows.csv"], "lies among them"),
        ({"in/0.csv": HEADER}, ["in", "-o", "in/rows.csv"], "lies among them"),
        ({"in/0.csv": HEADER}, ["in/*.csv", "-o", "in/rows.csv"], "lies among them"),
    ],
)
def test_what_cannot_be_read_as_a_whole_is_refused(files, args, said):
    write(files)
    assert said in refusal("features", *args, *M)


def test_a_name_that_looks_like_a_glob_is_read_if_it_exists():
    write({"a[1].csv": HEADER + "a,2024-03-01,1\n", "a1.csv": HEADER + "b,2024-03-01,1\n"})
    assert ids(command("features", "a[1].csv", *M)) == "a"


def test_resolve_reads_a_folder_too():
    write({"rules.toml": RULES, "in/0.csv": "id,name\na,Ann\n", "in/1.csv": "Name,ID\nAnn,b\n"})
    args = ("resolve", "in", "--id", "id", "--rules", "rules.toml")
    assert [row["entity_id"] for row in command(*args).rows] == ["a", "a"]
    write({"in/2.csv": "id,name\nb,Bo\n"})
    assert "in/2.csv, line 2: the id 'b' is also on in/1.csv, line 2" in refusal(*args)


def test_features_names_the_rule_fields_that_no_attribute_feeds():
    write({"rules.toml": RULES, "0.csv": "id,t,card,Name\na,2024-03-01,1,Ann\n"})
    done = command("features", "0.csv", *M, "--rules", "rules.toml", "--attribute", "Name")
    assert "--attribute name=Name" in done.stderr


@pytest.mark.parametrize("path", ["in", "in/**/*.csv", "in/*/*.csv"])
def test_a_folder_that_cannot_be_listed_is_not_passed_over(path, monkeypatch):
    write({"in/a/0.csv": HEADER + "a,2024-03-01,1\n", "in/b/0.csv": HEADER})
    listing = Path.iterdir

    def guarded(folder):  # permissions don't stop root
        if folder.name == "b":
            raise PermissionError(13, "Permission denied", str(folder))
        return listing(folder)

    monkeypatch.setattr(Path, "iterdir", guarded)
    assert "Can't read in/b: Permission denied" in refusal("features", path, *M)


def test_links_that_loop_are_followed_once():
    write({"in/0.csv": HEADER + "a,2024-03-01,1\n"})
    for name in ("in/x", "in/y"):
        Path(name).symlink_to(".")
    assert ids(command("features", "in/**/*.csv", *M)) == "a"
    Path("self").symlink_to("self")
    assert "Can't read self" in refusal("features", "self", *M, "-o", "rows.csv")


def test_a_quoted_glob_may_start_at_home_and_leaves_room_for_other_output(tmp_path):
    write({"in/0.csv": HEADER + "a,2024-03-01,1\n"})
    command("features", "~/in/**/*.csv", *M, "-o", "in/rows.jsonl", env={"HOME": str(tmp_path)})
    assert '"a"' in Path("in/rows.jsonl").read_text()


def test_a_named_file_that_is_passed_over_is_said_to_be():
    write({"_old.csv": HEADER + "a,2024-03-01,1\n", "new.csv": HEADER + "b,2024-03-02,1\n"})
    assert "_old.csv is passed over" in command("features", "_old.csv", "new.csv", *M).stderr


def test_resolve_refuses_an_unreadable_cell_only_where_it_looks():
    args = ("resolve", "0.csv", "--id", "id", "--rules", "rules.toml", "--encoding", "utf-8")
    write({"rules.toml": RULES, "0.csv": b"id,name,note\na,Ann,\xff\n"})
    assert len(command(*args).rows) == 1
    write({"0.csv": b"id,name,note\na,\xff,\n"})
    assert "line 2: in column 'name'" in refusal(*args)
