import random
from collections import Counter
from datetime import timedelta
from fractions import Fraction
from itertools import combinations, islice, pairwise, product

import networkx as nx
import numpy as np
import pytest

from pitwcc.analyses.links import communities, follows, groups
from pitwcc.analyses.links.communities import find_communities
from pitwcc.analyses.links.cycles import list_cycles
from pitwcc.analyses.links.follows import Restrictions, find_follows
from pitwcc.analyses.links.groups import find_groups
from pitwcc.errors import PitwccError
from tests.support.link_cases import Row, as_links, one_a_second


def groups_of(links, **restrictions):
    return [
        each.tolist() for each in find_groups(find_follows(links, Restrictions(**restrictions)))
    ]


def random_rows(rng):
    accounts, rows = rng.randint(2, 9), []
    for sequence in rng.sample(range(1, 99), rng.randint(0, 26)):
        second = rng.randint(0, 20)
        for _ in range(rng.choice([1, 1, 1, 2])):
            amount = rng.choice([None, 0, -100, -110, 81, 90, 90, 99, 100, 100, 100, 110])
            ends = rng.randrange(accounts), rng.randrange(accounts)
            rows.append(Row(*ends, second, sequence, amount, rng.random() < 0.03))
    return sorted(rows, key=lambda row: (row.second, row.sequence))


def brute_follows(rows, gap, tolerance):
    def can_follow(a, b):
        return (
            a.target == b.source
            and (a.second, a.sequence) < (b.second, b.sequence)
            and (gap is None or b.second - a.second <= gap)
            and (
                tolerance is None
                or (
                    None not in (a.amount, b.amount)
                    and abs(b.amount - a.amount) <= Fraction(str(tolerance)) * abs(a.amount)
                )
            )
        )

    graph = nx.DiGraph()
    graph.add_nodes_from(i for i, r in enumerate(rows) if r.source != r.target and not r.ended)
    graph.add_edges_from([(i, j) for i in graph for j in graph if can_follow(rows[i], rows[j])])
    return graph


def brute_groups(rows, graph):
    closed = graph.copy()
    for first in graph:
        for last in nx.descendants(graph, first):
            if rows[last].target == rows[first].source:
                closed.add_edge(last, first)
    return sorted(
        sorted(each) for each in nx.strongly_connected_components(closed) if len(each) > 1
    )


def brute_cycles(rows, graph):
    paths = [[first] for first in graph]
    for path in paths:
        senders = [rows[each].source for each in path]
        if rows[path[-1]].target == senders[0]:
            yield path
        elif rows[path[-1]].target not in senders:
            paths.extend([*path, following] for following in graph[path[-1]])


@pytest.mark.parametrize("cramped", [False, True], ids=["direct", "by relays, in turns"])
@pytest.mark.parametrize(("gap", "tolerance"), list(product([None, 0, 6], [None, 0.1])))
def test_groups_and_cycles_equal_brute_force(monkeypatch, gap, tolerance, cramped):
    if cramped:
        monkeypatch.setattr(follows, "DIRECT", 1)
        monkeypatch.setattr(follows, "DIRECT_WITH_AMOUNTS", 1)
        monkeypatch.setattr(groups, "BITS_IN_MEMORY", 100)
    rng = random.Random(f"{gap} {tolerance} {cramped}")
    restrictions = Restrictions(None if gap is None else timedelta(seconds=gap), tolerance)
    compared = 0
    for _ in range(60):
        rows = random_rows(rng)
        if gap == 0:
            rows = sorted(
                (row._replace(second=row.second // 11) for row in rows), key=lambda r: r[2:4]
            )
        graph = brute_follows(rows, gap, tolerance)
        found = find_follows(as_links(rows), restrictions)
        cycles = sorted(brute_cycles(rows, graph))
        longest = rng.randint(2, 4)

        assert [each.tolist() for each in find_groups(found)] == brute_groups(rows, graph)
        assert sorted(list_cycles(found)) == cycles
        assert sorted(list_cycles(found, longest)) == [c for c in cycles if len(c) <= longest]
        compared += len(cycles)
    assert compared > 10


def test_two_links_of_one_event_never_follow_each_other():
    assert groups_of(as_links([Row(0, 1, 5, 1), Row(1, 0, 5, 1)])) == []
    assert groups_of(as_links([Row(0, 1, 5, 1), Row(1, 0, 5, 2)])) == [[0, 1]]


@pytest.mark.parametrize(
    ("out", "back", "found"),
    [(0.30, 0.33, True), (0.30, 0.27, True), (100, 90, True), (90, 100, False), (100, None, False)],
)
def test_the_tolerance_is_a_fraction_of_the_earlier_amount_and_includes_its_edge(out, back, found):
    links = one_a_second([0, 1], [1, 0], [out, back])
    assert groups_of(links, amount_tolerance=0.1) == ([[0, 1]] if found else [])


def test_extreme_gaps_and_amounts_do_not_overflow():
    links = one_a_second([0, 1], [1, 0], [1.7e308, 1.6e308])
    assert groups_of(links, max_gap=timedelta.max, amount_tolerance=2) == [[0, 1]]


def layers(depth, width):
    """Account 0 pays the first layer, each layer pays all of the next, and the last pays 0."""
    tiers = [[0], *(range(1 + n * width, 1 + (n + 1) * width) for n in range(depth)), [0]]
    return [ends for upper, lower in pairwise(tiers) for ends in product(upper, lower)]


def test_layers_with_more_cycles_than_can_be_listed_give_one_group_and_stream():
    links = one_a_second(*zip(*layers(20, 10), strict=True))
    assert groups_of(links) == [list(range(len(links)))]
    first = list(islice(list_cycles(find_follows(links, Restrictions())), 50))
    assert len({tuple(cycle) for cycle in first}) == 50
    assert {len(cycle) for cycle in first} == {21}
    assert list(list_cycles(find_follows(links, Restrictions()), max_length=20)) == []


def test_listing_is_not_lost_among_paths_that_all_come_back_through_a_visited_account():
    ends = [(999, 0), *layers(20, 10), (0, 999)]
    cycles = list_cycles(find_follows(one_a_second(*zip(*ends, strict=True)), Restrictions()))
    assert next(cycles) == [0, len(ends) - 1]
    assert len(next(cycles)) == 21


def test_a_very_long_cycle_needs_no_recursion():
    accounts = np.arange(100_000)
    found = find_follows(one_a_second(accounts, np.roll(accounts, -1)), Restrictions())
    assert [each.tolist() for each in find_groups(found)] == [accounts.tolist()]
    assert list(list_cycles(found)) == [accounts.tolist()]


@pytest.mark.parametrize("tolerance", [None, 0.1])
def test_a_busy_account_gets_no_edge_for_every_pair_of_transfers(tolerance):
    each_way = 5_000
    source = np.repeat([0, 1], each_way)
    links = one_a_second(source, 1 - source, np.tile([100, 500], each_way))
    found = find_follows(links, Restrictions(amount_tolerance=tolerance))
    everything = list(range(2 * each_way))
    expected = [everything[::2], everything[1::2]] if tolerance else [everything]
    assert [each.tolist() for each in find_groups(found)] == expected
    assert len(found.tails) < each_way**2 / 100


def test_communities_part_two_rings_that_one_group_joins():
    shared = [[0, 1, 2]] * 3 + [[3, 4, 5, 6]] * 3 + [[2, 3]]
    found = find_communities(shared, seed=0)
    assert [(each.accounts, each.groups) for each in found] == [
        ([3, 4, 5, 6], [3, 4, 5, 6]),
        ([0, 1, 2], [0, 1, 2, 6]),
    ]


def test_communities_repeat_for_a_seed_and_are_as_good_as_louvain_on_every_pair():
    rng = random.Random(8)
    ours = plain = 0
    for seed in range(30):
        shared = [rng.sample(range(60), rng.randint(2, 7)) for _ in range(14)]
        weights = Counter(pair for each in shared for pair in combinations(sorted(each), 2))
        graph = nx.Graph((a, b, {"weight": weight}) for (a, b), weight in weights.items())
        found = find_communities(shared, seed)
        assert found == find_communities(shared, seed)
        ours += nx.community.modularity(graph, [each.accounts for each in found])
        plain += nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=seed))
    assert ours > 0.99 * plain


def test_a_huge_group_is_one_community_and_no_groups_are_none():
    assert [len(each.accounts) for each in find_communities([range(50_000)], 0)] == [50_000]
    assert find_communities([], 0) == []


def test_too_many_pairs_to_weigh_is_an_error_with_a_remedy(monkeypatch):
    monkeypatch.setattr(communities, "MOST_PAIRS", 2)
    with pytest.raises(PitwccError, match="--max-gap"):
        find_communities([[0, 1, 2], [0, 3], [1, 4]], 0)
