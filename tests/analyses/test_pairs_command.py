import random
from datetime import timedelta
from itertools import combinations

import pytest

from pitwcc.analyses.links import loading, shares
from pitwcc.analyses.links.loading import Period, load_neighbours
from pitwcc.analyses.links.names import check_labels, check_thing
from pitwcc.analyses.links.pair_rows import pair_rows
from pitwcc.analyses.links.shares import replace_shares
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Thing
from pitwcc.errors import PitwccError
from tests.support.building import build_graph
from tests.support.command import pitwcc
from tests.support.link_cases import START

SHOP = "Sh`op) // '"
THINGS = [
    *(Thing(f"shop {n}", [SHOP]) for n in range(8)),
    *(Thing(f"card {n}", ["Card"]) for n in range(12)),
    Thing("both", [SHOP, "Card"]),
]


@pytest.fixture
def events(graph):
    rng = random.Random(8)
    events = [
        Event(f"e{n}", day(rng.randrange(9)), rng.sample(THINGS, rng.randrange(5)))
        for n in range(60)
    ]
    build_graph(graph, events, Policy(hub_limit=3, ignored_things=frozenset({"card 0"})))
    return events


def day(number):
    return START + timedelta(days=number)


def brute_pairs(events, of, via):
    sets = {
        thing.thing_id: {
            other.thing_id
            for event in events
            for other in event.things
            if thing in event.things and other != thing and via in other.labels
        }
        for thing in THINGS
        if of in thing.labels
    }
    return [
        {"a": a, "b": b, "weight": len(shared), "jaccard": len(shared) / len(sets[a] | sets[b])}
        for a, b in combinations(sorted(sets), 2)
        if (shared := sets[a] & sets[b])
    ]


def stored(graph, of, via):
    with graph.session() as session:
        return session.run(
            "MATCH (a)-[s:SHARES {of: $of, via: $via}]->(b) RETURN a.thing_id AS a, "
            "b.thing_id AS b, s.weight AS weight, s.jaccard AS jaccard ORDER BY a, b",
            of=of,
            via=via,
        ).data()


def test_pairs_equal_brute_force_across_pages_ranges_and_hubs(graph, events, monkeypatch):
    monkeypatch.setattr(loading, "EVENTS_A_PAGE", 7)
    for of, via, first, last in [(SHOP, "Card", 0, 9), ("Card", SHOP, 2, 5), (SHOP, SHOP, 0, 6)]:
        within = [event for event in events if day(first) <= event.timestamp <= day(last)]
        rows = list(pair_rows(*load_neighbours(graph, of, via, Period(day(first), day(last)))))
        assert rows == brute_pairs(within, of, via) != []
    nothing = load_neighbours(graph, SHOP, "Card", Period(last=day(-1)))
    assert list(pair_rows(*nothing, top=3)) == list(pair_rows(*nothing, only="both")) == []


def test_the_command_filters_by_thing_weight_and_rank(events, graph_settings):
    options = "--of", SHOP, "--via", "Card", "--for", "both", "--min-weight", 2, "--top", 3
    own = [r for r in brute_pairs(events, SHOP, "Card") if r["a"] == "both" and r["weight"] >= 2]
    assert len(own) > 3
    expected = sorted(own, key=lambda row: -row["weight"])[:3]
    assert pitwcc(graph_settings, "query", "pairs", *options).rows == expected


def test_writing_replaces_the_weights_of_those_labels_only(graph, events, monkeypatch):
    monkeypatch.setattr(shares, "BATCH", 4)
    monkeypatch.setattr(shares, "MOST_DELETED", 3)
    others = brute_pairs(events, SHOP, SHOP)
    replace_shares(graph, SHOP, SHOP, others)
    for count in (20, 60, 12, 0):
        rows = brute_pairs(events[:count], SHOP, "Card")
        assert replace_shares(graph, SHOP, "Card", rows) == len(rows)
        assert stored(graph, SHOP, "Card") == rows
    assert stored(graph, SHOP, SHOP) == others


def test_a_write_cut_short_doubles_no_pair_and_the_next_finishes_it(graph, events, monkeypatch):
    monkeypatch.setattr(shares, "BATCH", 4)
    old, new = brute_pairs(events[:40], SHOP, "Card"), brute_pairs(events, SHOP, "Card")
    replace_shares(graph, SHOP, "Card", old)

    def interrupted():
        yield from new[:10]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replace_shares(graph, SHOP, "Card", interrupted())
    assert stored(graph, SHOP, "Card") == new[:8] + [row for row in old if row["a"] > new[7]["a"]]
    replace_shares(graph, SHOP, "Card", new)
    assert stored(graph, SHOP, "Card") == new


def test_an_unknown_or_wrong_label_names_those_that_exist(graph, events):
    with pytest.raises(PitwccError, match=r"label 'Event'\. There are: 'Card', \"Sh"):
        check_labels(graph, "Card", "Event")
    with pytest.raises(PitwccError, match="Its labels: 'Card'"):
        check_thing(graph, "card 1", SHOP)


def test_one_things_pairs_cannot_replace_everyones():
    options = "--of", "A", "--via", "B", "--for", "x", "--write"
    done = pitwcc(None, "query", "pairs", *options, check=False)
    assert done.returncode == 2
    assert "leave out --for" in done.stderr
