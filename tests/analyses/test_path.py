from itertools import pairwise

import networkx as nx
import pytest

from pitwcc.analyses.path import path_to_flagged
from pitwcc.core.policy import Policy
from tests.support.brute_force_views import Profiled, flagged_at, moments
from tests.support.building import build_graph
from tests.support.command import pitwcc
from tests.support.oracle import Oracle
from tests.support.streams import POLICIES, awkward_stream, event, flag

CHAIN = [event("a", 0, "x"), event("b", 1, "x", "y"), event("c", 2, "y")]


@pytest.mark.parametrize("policy", ["default", "hubs", "rules"])
def test_the_way_is_a_shortest_one_among_the_members_of_that_moment(graph, policy):
    records = awkward_stream(2, 90, things=110)
    oracle = Oracle(records, **POLICIES[policy])
    build_graph(graph, records, Policy(**POLICIES[policy]))

    def joining(event_id):
        identities = {f"pitwcc:identity:{each}" for each in oracle.identities.get(event_id, ())}
        return oracle.held[event_id] | identities

    lengths = set()
    for event_id, at in moments(oracle, seed=1):
        members = oracle.component(event_id, at)
        flagged = flagged_at(records, event_id, at) & members
        rows = path_to_flagged(graph, event_id, at)
        lengths.add(len(rows))
        if at == "event":
            hops = rows[-1]["hop"] if rows else None
            assert hops == oracle.features[event_id].distance_to_flagged
        if not flagged:
            assert rows == []
            continue
        hops = nx.single_source_shortest_path_length(oracle.graph.subgraph(members), event_id)
        nearest = min(flagged, key=lambda each: (hops[each], oracle.features[each].sequence))
        assert (rows[0]["event_id"], rows[-1]["event_id"]) == (event_id, nearest)
        assert [row["hop"] for row in rows] == list(range(hops[nearest] + 1))
        assert [row["flagged"] for row in rows] == [False] * hops[nearest] + [True]
        for one, following in pairwise(rows):
            assert following["event_id"] in members
            assert following["via"] in joining(one["event_id"]) & joining(following["event_id"])
    assert lengths >= {0, 1, 2, 3, 4}


def test_max_hops_is_the_longest_way_that_is_given(graph):
    build_graph(graph, [*CHAIN, flag("a", 9)])
    assert [len(path_to_flagged(graph, "c", "now", most)) for most in (1, 2, 3)] == [0, 3, 3]


def test_hubs_cost_work_in_proportion_and_their_holders_stay_on_the_server(graph):
    crowd = [
        event(f"e{n}", 0, f"hub{n // 500}", f"hub{n // 500 + 1}", f"own{n}") for n in range(2000)
    ]
    ends = [event("start", 1, "hub0"), event("end", 1, "hub4"), flag("end", 2)]
    build_graph(graph, crowd + ends, Policy(exact_limit=1))
    profiled = Profiled(graph)
    rows = path_to_flagged(profiled, "start", "now")
    assert [row["via"] for row in rows] == [None, "hub0", "hub1", "hub2", "hub3", "hub4"]
    # There are 500 ** 4 shortest ways.
    assert profiled.hits < 100 * len(crowd)
    assert profiled.characters < 5 * len(crowd)


def test_the_command_prints_the_way_or_says_that_there_is_none(graph, graph_settings):
    build_graph(graph, [*CHAIN, flag("a", 9)])
    rows = pitwcc(graph_settings, "query", "path", "c", "--at", "now").rows
    assert [(row["via"], row["event_id"]) for row in rows] == [(None, "c"), ("y", "b"), ("x", "a")]
    too_soon = pitwcc(graph_settings, "query", "path", "c")
    assert too_soon.stdout == ""
    assert "No flagged event" in too_soon.stderr
