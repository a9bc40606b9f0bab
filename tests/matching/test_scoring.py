import random
from itertools import combinations

import networkx
import pytest

from benchmarks.people import people_events, person_of
from pitwcc.matching.batch import pairwise_accuracy, resolve_all
from pitwcc.matching.rules import load_rules
from tests.support.rules_files import EXAMPLES, compare, load, one_rule, share_a_key

RULES = """
threshold = 1
blocks = [["first", "last"]]

[field.first]
swaps_with = "last"
disagreement = -2
rules = [
  { method = "exact", weight = 5 },
  { method = "edit", edits = 1, weight = 4 },
  { method = "edit", edits = 2, weight = 3 },
]
[field.last]
disagreement = -1
rules = [{ method = "exact", weight = 6 }]
[field.age]
disagreement = -4
rules = [{ name = "near", method = "number", within = 1, weight = 0.5 }]
[field.town]
rules = [{ method = "exact", weight = 10 }]
[field.zip]
rules = [{ method = "exact", weight = 10 }]
[cap.place]
fields = ["town", "zip"]
weight = 12
"""
EARLIER = {"first": "anna", "last": "berg", "age": 30, "town": "ely", "zip": "cb7"}


@pytest.mark.parametrize(
    ("new", "score", "rules"),
    [
        ({"first": "anna"}, 5, "first:exact"),
        ({"first": "anne"}, 4, "first:edit"),
        ({"first": "anke", "age": 31}, 3.5, "age:near first:edit2"),
        ({"first": "anna", "age": 50}, 1, "age:differs first:exact"),
        ({"first": "anna", "age": "unknown"}, 5, "first:exact"),
        ({"first": "anna", "town": "york"}, 5, "first:exact"),
        ({"first": "berg", "last": "anne"}, 10, "first:edit last:exact first:swapped"),
        ({"first": "berg"}, 6, "last:exact first:swapped"),
        ({"first": "zoe", "town": "ely"}, 8, "first:differs town:exact"),
        ({"town": "ely", "zip": "CB7"}, 12, "town:exact zip:exact place:capped"),
    ],
)
def test_a_match_carries_its_score_and_the_rules_behind_it(tmp_path, new, score, rules):
    assert compare(load(tmp_path, RULES), new, EARLIER) == (score, tuple(rules.split()))


def test_disagreement_can_keep_a_pair_under_the_threshold(tmp_path):
    assert compare(load(tmp_path, RULES), {"first": "anne", "age": 50}, EARLIER) is None


def test_decimal_weights_reach_the_threshold_that_they_add_up_to(tmp_path):
    rules = RULES.replace("threshold = 1", "threshold = 0.8").replace("weight = 5", "weight = 0.7")
    matcher = load(tmp_path, rules.replace("weight = 6", "weight = 0.1"))
    assert compare(matcher, {"first": "anna", "last": "berg"}, EARLIER).score == 0.8


def test_swapped_values_share_a_key_and_an_incomplete_block_gives_none(tmp_path):
    matcher = load(tmp_path, RULES)
    assert share_a_key(matcher, EARLIER, {"first": "berg", "last": "anna"})
    assert not share_a_key(matcher, EARLIER, {"first": "ann", "last": "aberg"})
    assert matcher.profile({"first": "anna"}).keys == ()


def test_the_example_joins_spellings_of_one_person_and_keeps_a_relative_apart():
    matcher = load_rules(EXAMPLES / "people.toml")
    home = {"street_number": 12, "address_1": "Main Street", "suburb": "Eaton", "postcode": 7310}
    robert = home | {"given_name": "Robert", "surname": "Smith"}
    bob = {"given_name": "Bob", "surname": "Smyth", "street_number": "12", "address_1": "Main St"}
    records = {"robert": robert, "bob": bob, "mary": robert | {"given_name": "Mary"}, "blank": {}}
    found = resolve_all(matcher, records.items())
    assert [each.entity_id for each in found.values()] == ["robert", "robert", "mary", "blank"]


def test_the_example_resolves_generated_people():
    events = people_events(2000, seed=7)
    assert events == people_events(2000, seed=7) != people_events(2000, seed=8)
    matcher = load_rules(EXAMPLES / "people.toml")
    found = resolve_all(matcher, ((event.event_id, event.attributes) for event in events))
    assert pairwise_accuracy((found[key], person_of(key)) for key in found).f1 > 0.95


def test_final_entities_are_the_components_of_all_matching_pairs(tmp_path):
    limits = "block_limit = 100\ncandidate_limit = 100"
    matcher = load(tmp_path, one_rule('method = "number", within = 5', "", "x:number", limits))
    numbers = random.Random(3).choices(range(800), k=200)
    graph = networkx.empty_graph(len(numbers))
    graph.add_edges_from(
        (a, b) for a, b in combinations(graph, 2) if abs(numbers[a] - numbers[b]) <= 5
    )
    expected = {
        str(member): (str(min(members)), len(members))
        for members in networkx.connected_components(graph)
        for member in members
    }
    found = resolve_all(matcher, ((str(at), {"x": number}) for at, number in enumerate(numbers)))
    assert {key: (entity.entity_id, entity.size) for key, entity in found.items()} == expected


def test_accuracy_counts_pairs():
    # Found: 3 + 1 pairs. True: 1 + 1 pairs, of which only the first was found.
    assert pairwise_accuracy(zip("aaabb", "xxyyz", strict=True)) == (1 / 4, 1 / 2, 1 / 3)
    assert pairwise_accuracy(zip("ab", "xx", strict=True)) == (1, 0, 0)
    assert pairwise_accuracy(zip("ab", "xy", strict=True)) == (1, 1, 1)
