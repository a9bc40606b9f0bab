import json
import re

import pytest

from pitwcc.core.policy import Policy
from pitwcc.errors import PitwccError
from pitwcc.page.loading import load_ring
from pitwcc.page.ring import page_data
from pitwcc.page.writing import write_page
from tests.support.browsing import ring_of
from tests.support.brute_force_views import Profiled, flagged_at, moments
from tests.support.building import build_graph
from tests.support.command import pitwcc
from tests.support.oracle import Oracle
from tests.support.streams import POLICIES, awkward_stream, event, flag


def test_a_page_holds_the_members_and_the_verdicts_of_its_moment_and_no_later_ones(graph):
    records = awkward_stream(2, 60, things=70)
    oracle = Oracle(records, **POLICIES["rules"])
    build_graph(graph, records, Policy(**POLICIES["rules"]))
    for event_id, at in moments(oracle, seed=3):
        members = oracle.component(event_id, at)
        if not members:
            with pytest.raises(PitwccError, match="Give a later --at"):
                load_ring(graph, event_id, at)
            continue
        data = page_data(load_ring(graph, event_id, at))
        names = [each["id"] for each in data["events"]]
        assert names == [each for each in oracle.events if each in members]
        last_word = {names[step["event"]]: step.get("flagged") for step in data["steps"]}
        flagged = {name for name in names if last_word[name]}
        assert flagged == flagged_at(records, event_id, at) & members


def test_a_large_component_is_read_in_part_with_its_way_to_a_flagged_event(graph):
    crowd = [event(f"e{n}", 0, "hub") for n in range(3000)]
    far = [event("link", 1, "hub", "card"), event("fraud", 2, "card"), flag("fraud", 3)]
    build_graph(graph, [event("near", 0, "own"), event("start", 0, "own", "hub"), *crowd, *far])
    profiled = Profiled(graph)
    ring = load_ring(profiled, "start", "now", max_events=20)
    assert (ring.size, len(ring.members)) == (3004, 20)
    assert {"start", "link", "fraud"} < {each.features.event_id for each in ring.members}
    assert profiled.characters < 30_000


def test_the_command_writes_the_page(graph, graph_settings, tmp_path):
    build_graph(graph, [event("a", 0, "x"), event("b", 1, "x"), event("c", 2, "x")])
    for at, expected in (([], ["a", "b", "c"]), (["--at", "event"], ["a", "b"])):
        pitwcc(graph_settings, "show", "b", "-o", tmp_path / "ring.html", *at)
        data = re.search('id="ring">([^<]*)', (tmp_path / "ring.html").read_text("utf-8"))[1]
        assert [each["id"] for each in json.loads(data)["events"]] == expected
    assert [path.name for path in tmp_path.iterdir()] == ["ring.html"]


def test_an_unknown_event_leaves_the_old_page(graph, graph_settings, tmp_path):
    build_graph(graph, [event("a", 0)])
    (tmp_path / "ring.html").write_text("old")
    done = pitwcc(graph_settings, "show", "b", "-o", tmp_path / "ring.html", check=False)
    assert (done.returncode, (tmp_path / "ring.html").read_text()) == (1, "old")
    assert "no event 'b'" in done.stderr


@pytest.mark.parametrize("name", [".", "absent/ring.html"])
def test_a_place_that_cannot_take_a_file_is_named(tmp_path, name):
    with pytest.raises(PitwccError, match=re.escape(str(tmp_path / name))):
        write_page(ring_of([event("a", 0)], "a"), tmp_path / name)
    assert list(tmp_path.iterdir()) == []
