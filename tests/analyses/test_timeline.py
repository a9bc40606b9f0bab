import random
from datetime import timedelta

import pytest

from pitwcc.analyses.timeline import timeline
from pitwcc.core.policy import Policy
from pitwcc.errors import PitwccError
from tests.support.brute_force_views import Profiled
from tests.support.building import build_graph
from tests.support.command import pitwcc
from tests.support.oracle import Oracle
from tests.support.streams import POLICIES, START, awkward_stream, event


def ids(rows):
    return [row["event_id"] for row in rows]


@pytest.fixture
def in_order(graph):
    """The rows of an awkward stream with hubs and identities, which is now in the graph."""
    records = awkward_stream(3, 150, things=25)
    build_graph(graph, records, Policy(**POLICIES["rules"]))
    rows = [
        {
            "event_id": each.event_id,
            "event_time": each.timestamp,
            "sequence": sequence,
            "things": sorted({thing.thing_id for thing in each.things}),
            "attributes": each.attributes,
        }
        for sequence, each in enumerate(Oracle(records).events.values(), 1)
    ]
    return sorted(rows, key=lambda row: row["event_time"])


def test_paging_either_way_meets_every_event_once(graph, in_order):
    forwards, backwards = in_order[:1], in_order[-1:]
    for _ in range(len(in_order) // 7 + 2):
        forwards += timeline(graph, after=forwards[-1]["event_id"], limit=7)
        backwards[:0] = timeline(graph, before=backwards[0]["event_id"], limit=7)
    assert forwards == backwards == in_order


def test_any_mix_of_thing_range_and_cursor_agrees_with_brute_force(graph, in_order):
    rng, filled = random.Random(0), 0
    for _ in range(200):
        start, end = sorted(row["event_time"] for row in rng.choices(in_order, k=2))
        start, end = rng.choice([start, None]), rng.choice([end, None])
        thing = rng.choice([None, f"t{rng.randrange(25)}"])
        place, limit = rng.randrange(len(in_order)), rng.choice([1, 3, 1000])
        side = rng.choice(["after", "before", None])
        rows = {"after": in_order[place + 1 :], "before": in_order[:place], None: in_order}[side]
        rows = [
            row
            for row in rows
            if (start or row["event_time"]) <= row["event_time"] <= (end or row["event_time"])
            and (thing is None or thing in row["things"])
        ]
        cursor = {side: in_order[place]["event_id"]} if side else {}
        found = timeline(graph, thing=thing, start=start, end=end, limit=limit, **cursor)
        assert found == (rows[-limit:] if side == "before" else rows[:limit])
        filled += bool(found)
    assert filled > 100


@pytest.mark.parametrize("tied", [1, 150, 10**6], ids=["no ties", "many ties", "all tied"])
def test_a_page_costs_the_same_in_a_graph_ten_times_the_size(graph, tied):
    def cost_of_pages(events):
        build_graph(graph, events)
        middle, costs = len(events) // 2, []
        for cursor, first in (("after", middle + 1), ("before", middle - 100), (None, 0)):
            profiled = Profiled(graph)
            rows = timeline(profiled, **({cursor: f"e{middle}"} if cursor else {}))
            assert ids(rows) == [f"e{number}" for number in range(first, first + 100)]
            costs.append(profiled.hits)
        return costs

    events = [event(f"e{number}", number // tied) for number in range(3000)]
    for small, large in zip(cost_of_pages(events[:300]), cost_of_pages(events), strict=True):
        assert 0 < large < 1.25 * small


def test_the_command_says_how_to_go_on_only_when_there_is_more(graph, graph_settings):
    build_graph(graph, [event(name, 0, "card") for name in ("a", "b c", "d", "e")])
    first = pitwcc(graph_settings, "query", "timeline", "--limit", 2)
    assert (ids(first.rows), first.rows[0]["event_time"]) == (["a", "b c"], "2024-01-01T00:00:00Z")
    assert "--after 'b c'" in first.stderr
    last = pitwcc(graph_settings, "query", "timeline", "--limit", 2, "--after", "b c")
    assert (ids(last.rows), last.stderr) == (["d", "e"], "")
    back = pitwcc(graph_settings, "query", "timeline", "--limit", 2, "--before", "e")
    assert ids(back.rows) == ["b c", "d"]
    assert "--before 'b c'" in back.stderr


@pytest.mark.parametrize(
    ("asked", "complaint"),
    [
        ({"after": "a", "before": "a"}, "Give one of them"),
        ({"after": "absent"}, "no event 'absent'"),
        ({"thing": "absent"}, "no Thing 'absent'"),
        ({"start": START + timedelta(1), "end": START}, "Swap them"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(graph, asked, complaint):
    build_graph(graph, [event("a", 0, "card")])
    with pytest.raises(PitwccError, match=complaint):
        timeline(graph, **asked)
