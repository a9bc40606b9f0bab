import networkx as nx

from pitwcc.analyses.entity import entity
from pitwcc.core.policy import Policy
from tests.support.brute_force_views import moments
from tests.support.building import build_graph
from tests.support.command import pitwcc
from tests.support.oracle import Oracle
from tests.support.streams import CloseAges, awkward_stream, event


def test_an_entity_is_what_matches_alone_connect_at_that_moment(graph):
    records = awkward_stream(4, 120, things=90)
    oracle = Oracle(records, matcher=CloseAges())
    build_graph(graph, records, Policy(matcher=CloseAges()))
    sizes = set()
    for event_id, at in moments(oracle, seed=1):
        people = oracle.people.subgraph(oracle.component(event_id, at))
        person = nx.node_connected_component(people, event_id) if event_id in people else ()
        members = [each for each in oracle.events if each in person]
        ages = {each: oracle.events[each].attributes["age"] for each in members}
        rows = entity(graph, event_id, at)
        assert [row["event_id"] for row in rows] == members
        for place, row in enumerate(rows):
            gaps = {each: abs(ages[each] - ages[row["event_id"]]) for each in members[:place]}
            assert row["entity_id"] == members[0]
            assert row["matches"] == [
                {"event_id": each, "score": 3.0 - gap, "rules": ("age",)}
                for each, gap in gaps.items()
                if gap <= 2
            ]
        if at == "event":
            assert len(rows) == (oracle.features[event_id].entity_size or 0)
        sizes.add(len(rows))
    assert sizes >= {0, 1, 2, 3, 4}


def test_the_command_gives_the_reasons_or_says_why_there_is_no_entity(graph, graph_settings):
    records = [event("a", 0, "x", age=30), event("b", 1, age=31), event("c", 2, "x")]
    build_graph(graph, records, Policy(matcher=CloseAges()))
    rows = pitwcc(graph_settings, "query", "entity", "a", "--at", "now").rows
    assert [(row["event_id"], row["matches"]) for row in rows] == [
        ("a", []),
        ("b", [{"event_id": "a", "score": 2.0, "rules": ["age"]}]),
    ]
    unmatched = pitwcc(graph_settings, "query", "entity", "c")
    assert unmatched.stdout == ""
    assert "no entity" in unmatched.stderr
