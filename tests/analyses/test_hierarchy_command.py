import pytest

from pitwcc.analyses.links.hierarchy_rows import month_until
from pitwcc.analyses.links.names import check_thing, types_in_use
from pitwcc.errors import PitwccError
from tests.support.building import build_graph
from tests.support.command import pitwcc
from tests.support.link_cases import linking


@pytest.fixture
def below_boss(graph_settings):
    return lambda *options: pitwcc(
        graph_settings, "query", "hierarchy", "boss", "--type", "T", *options
    )


def names(done):
    return [row["thing_id"] for row in done.rows]


def test_a_link_ends_and_begins_again_by_event_time_not_arrival(graph, below_boss):
    build_graph(
        graph,
        [
            linking("again", 9, "boss", "a"),
            linking("begin", 0, "boss", "a"),
            linking("end", 4, "boss", "a", ended=True),
            linking("other type", 10, "boss", "a", ended=True, link_type="U"),
        ],
    )
    assert names(below_boss("--at", "2024-03-04T23:59:59.999999")) == ["a"]
    assert names(below_boss("--at", "2024-03-05")) == []
    assert names(below_boss()) == ["a"]


def test_several_types_are_followed_and_each_ends_only_its_own(graph, below_boss):
    build_graph(
        graph,
        [
            linking("both", 0, "boss", "a"),
            linking("both too", 1, "boss", "a", link_type="U"),
            linking("one ends", 3, "boss", "a", ended=True),
            linking("onward", 2, "a", "b"),
            linking("onward too", 2, "a", "b", link_type="U"),
            linking("last", 40, "b", "c", link_type="U"),
            linking("not asked for", 0, "boss", "d", link_type="V"),
        ],
    )
    done = below_boss("--type", "u", "--type", "U")
    assert [(row["thing_id"], row["above"]) for row in done.rows] == [
        ("a", ["boss"]),
        ("b", ["a"]),
        ("c", ["b"]),
    ]
    assert done.stderr == "Left out, since no link has the type: 'u'. There are: 'T', 'U', 'V'.\n"
    assert month_until(graph, ["U", "T"], None).first.month == 4
    with pytest.raises(PitwccError, match="No link has the type 'u'"):
        types_in_use(graph, ["t", "u"], print)


def test_monthly_counts_only_that_month_up_to_the_date(graph, below_boss):
    days = {"february": -1, "march": 0, "late march": 20, "april": 31}
    build_graph(graph, [linking(name, day, "boss", name) for name, day in days.items()])
    assert names(below_boss("--monthly", "--at", "2024-03-15")) == ["march"]
    assert names(below_boss("--monthly")) == ["april"]
    empty = below_boss("--monthly", "--at", "2024-05-02")
    assert empty.rows == []
    assert "2024-05-01T00:00:00Z" in empty.stderr


def test_loops_and_two_parents_are_reported(graph, below_boss):
    ends = [("boss", "a"), ("a", "boss"), ("a", "b"), ("outsider", "b"), ("b", "too deep")]
    build_graph(graph, [linking(f"e{n}", 0, *each) for n, each in enumerate(ends)])
    done = below_boss("--depth", 2)
    assert done.rows == [
        {"thing_id": "a", "parent": "boss", "depth": 1, "above": ["boss"], "in_loop": True},
        {"thing_id": "b", "parent": "a", "depth": 2, "above": ["a", "outsider"], "in_loop": False},
    ]
    assert done.stderr.splitlines() == [
        "A loop passes through 'a', 'boss'.",
        "'b' has 2 parents: 'a', 'outsider'.",
    ]


def test_an_unknown_thing_is_an_error_that_suggests_ids(graph, graph_settings):
    build_graph(graph, [linking("e", 0, "Agent:17", "Agent:2")])
    done = pitwcc(graph_settings, "query", "hierarchy", "17", "--type", "T", check=False)
    assert done.returncode == 1
    assert "'Agent:17'" in done.stderr
    with pytest.raises(PitwccError, match="LABEL:value"):
        check_thing(graph, "nobody")
