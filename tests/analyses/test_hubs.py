from collections import Counter
from itertools import product

import pytest

from pitwcc.analyses.hubs import hubs
from pitwcc.core.policy import Policy
from pitwcc.errors import PitwccError
from tests.support.building import build_graph
from tests.support.command import pitwcc
from tests.support.oracle import Oracle
from tests.support.streams import POLICIES, awkward_stream, event


@pytest.mark.parametrize("policy", ["hubs", "rules"])
def test_the_ranking_agrees_with_brute_force(graph, policy):
    records = awkward_stream(5, 150, things=30)
    oracle = Oracle(records, **POLICIES[policy])
    build_graph(graph, records, Policy(**POLICIES[policy]))
    times = sorted(each.timestamp for each in oracle.events.values())
    labels = [None, "Card", "we`ird label"]
    for label, start, end in product(labels, [None, times[30]], [None, times[90]]):
        holdings = [
            (thing_id, thing_id not in oracle.held[each.event_id])
            for each in oracle.events.values()
            if (start or times[0]) <= each.timestamp <= (end or times[-1])
            for thing_id in {thing.thing_id for thing in each.things}
            if label is None or label in oracle.labels[thing_id]
        ]
        counts = Counter(thing_id for thing_id, _ in holdings)
        expected = [
            {
                "thing_id": thing_id,
                "labels": sorted(oracle.labels[thing_id]),
                "events": counts[thing_id],
                "set_aside": holdings.count((thing_id, True)),
            }
            for thing_id in sorted(counts, key=lambda each: (-counts[each], each))
        ]
        assert expected[0]["set_aside"] > 0
        for limit in (3, 1000):
            assert hubs(graph, label=label, start=start, end=end, limit=limit) == expected[:limit]


def test_a_misspelt_label_is_answered_with_those_there_are(graph):
    build_graph(graph, [event("a", 0, "x")])
    with pytest.raises(PitwccError, match=r"label 'card'\. Choose from 'Card'\.$"):
        hubs(graph, label="card")


def test_the_command_ranks_within_a_range(graph, graph_settings):
    build_graph(graph, [event("a", 0, "x"), event("b", 60, "x", "y"), event("c", 61, "y")])
    done = pitwcc(graph_settings, "query", "hubs", "--label", "Card", "--from", "2024-01-01T00:01")
    assert [(row["thing_id"], row["events"]) for row in done.rows] == [("y", 2), ("x", 1)]
