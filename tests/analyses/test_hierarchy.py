import random

import networkx as nx
import numpy as np

from pitwcc.analyses.links.hierarchy import Hierarchy, Place
from tests.support.link_cases import Row, as_links, one_a_second


def test_walks_loops_and_parents_equal_brute_force():
    rng = random.Random(8)
    for _ in range(200):
        things = rng.randint(1, 9)
        rows = [
            Row(rng.randrange(things), rng.randrange(things), n, n, ended=rng.random() < 0.3)
            for n in range(rng.randint(0, 25))
        ]
        held = nx.empty_graph(things, nx.DiGraph)
        for row in rows:
            (held.remove_edges_from if row.ended else held.add_edges_from)([row[:2]])
        up, depth = rng.random() < 0.5, rng.choice([None, 1, 2])
        walked = held.reverse() if up else held
        depths = nx.single_source_shortest_path_length(walked, 0, depth)
        hierarchy = Hierarchy(as_links(rows), things)

        places = list(hierarchy.walk(0, up, depth))

        assert sorted([(0, 0), *((p.thing, p.depth) for p in places)]) == sorted(depths.items())
        for place in places:
            assert walked.has_edge(place.parent, place.thing)
            assert depths[place.parent] == place.depth - 1
        looping = {thing for cycle in nx.simple_cycles(held) for thing in cycle}
        assert {thing for thing in held if hierarchy.loop(thing) is not None} == looping
        assert all(hierarchy.above(thing) == sorted(held.pred[thing]) for thing in held)


def test_each_thing_is_followed_by_its_own_branch():
    hierarchy = Hierarchy(one_a_second([0, 0, 2, 1], [2, 1, 3, 4]), 5)
    assert [place.thing for place in hierarchy.walk(0)] == [1, 4, 2, 3]


def test_a_very_deep_hierarchy_needs_no_recursion():
    managers = np.arange(20_000)
    *_, last = Hierarchy(one_a_second(managers, managers + 1), 20_001).walk(0)
    assert last == Place(20_000, 19_999, 20_000)
