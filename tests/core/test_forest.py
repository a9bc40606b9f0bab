from dataclasses import replace
from datetime import datetime, timedelta, timezone
from itertools import product

import pytest

from pitwcc.core.digest import distinct_things
from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.outcomes import Applied, Duplicate, Stretch
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Link, Thing
from tests.support.oracle import Oracle, in_oracle_terms
from tests.support.streams import POLICIES, START, awkward_stream, event, flag


def outcomes_of(records, limits=None, **policy):
    forest = Forest(Policy(**policy), limits or Limits())
    return [forest.apply(record, START) for record in records]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("seed", "things"), [(1, 60), (2, 150), (3, 300), (4, 600)])
def test_every_outcome_equals_the_oracles(policy, seed, things):
    records = awkward_stream(seed, 130, things)
    outcomes = outcomes_of(records, **POLICIES[policy])
    assert list(map(in_oracle_terms, outcomes)) == Oracle(records, **POLICIES[policy]).outcomes


def test_a_bridge_strings_the_lists_together_in_order_of_the_heads_ids():
    *_, bridge = outcomes_of(
        [
            event("c", 0, "device"),
            event("a", 10, "card"),
            event("d", 20, "device"),
            event("b", 30, "card"),
            event("e", 5, "device", "card", "phone"),
        ]
    )
    assert bridge.placement.superseded == [Stretch(head=4, last=2), Stretch(head=3, last=1)]
    features = bridge.features
    assert (features.component_id, features.component_size) == ("c", 5)
    assert (features.component_diameter, features.prior_components) == (2, 2)
    assert (features.event_time, features.as_of) == tuple(
        START + timedelta(seconds=each) for each in (5, 30)
    )
    assert (features.component_velocity, features.prior_max_velocity) == (5 / 30, 2 / 20)


def test_a_verdict_older_than_the_current_one_changes_nothing():
    outcomes = outcomes_of(
        [
            event("a", 0, "card"),
            flag("a", 50),
            flag("a", 40, flagged=False),
            event("b", 60, "card"),
            flag("a", 70, flagged=False),
            flag("a", 50),
            event("c", 80, "card"),
        ]
    )
    b, c = outcomes[3].features, outcomes[6].features
    assert (b.flagged_events, b.flagged_things, b.distance_to_flagged) == (1, 1, 1)
    assert (c.flagged_events, c.flagged_things, c.distance_to_flagged) == (0, 0, None)


def test_a_long_chain_needs_no_recursion():
    chain = (event(f"e{n}", n, f"t{n}", f"t{n + 1}") for n in range(20_000))
    outcomes = outcomes_of(chain, exact_limit=1_500)
    assert outcomes[1_499].features.component_diameter == 1_499
    assert outcomes[1_500].features.component_diameter is None
    assert outcomes[-1].features.component_size == 20_000


def test_a_giant_component_is_reported_once_with_the_thing_to_blame():
    outcomes = outcomes_of(
        (event(f"e{n}", n, "ip:0.0.0.0", f"t{n}") for n in range(5_100)), exact_limit=5
    )
    (warning,) = [outcome.giant for outcome in outcomes if outcome.giant]
    assert "Things are 'ip:0.0.0.0' (5,000 events)" in warning


BASE = Event("a", START, (Thing("x", ("A", "B")), Thing("y")), {"n": 1, "m": None})


def test_a_repeat_is_the_same_whatever_its_order_and_zone():
    again = Event(
        "a",
        START.astimezone(timezone(timedelta(hours=2))),
        [Thing("y"), Thing("x", ["B"]), Thing("x", ["A", "A"])],
        {"m": None, "n": 1},
    )
    assert outcomes_of([BASE, again])[1] == Duplicate()


@pytest.mark.parametrize(
    "change",
    [
        {"timestamp": START + timedelta(microseconds=1)},
        {"things": (Thing("x", ("A",)), Thing("y"))},
        {"attributes": {"n": 1.0, "m": None}},
        {"attributes": {"n": True, "m": None}},
        {"links": (Link("PAID", "x", "y"),)},
    ],
)
def test_a_repeat_with_other_content_is_refused(change):
    assert outcomes_of([BASE, replace(BASE, **change)])[1].reason == "conflicting-duplicate"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"event_id": ""}, "invalid-record"),
        ({"event_id": "\ud800"}, "invalid-record"),
        ({"event_id": "é" * 6}, "id-too-long"),
        ({"timestamp": datetime(2024, 1, 1)}, "invalid-record"),  # noqa: DTZ001
        ({"timestamp": START.replace(year=1989)}, "time-too-early"),
        ({"timestamp": START + timedelta(days=1, microseconds=1)}, "time-too-late"),
        ({"things": [Thing(each) for each in "wxyz"]}, "too-many-things"),
        ({"things": [Thing("x", ["A", "B", "C"])]}, "too-many-labels"),
        ({"things": [Thing("x", ["Event"])]}, "reserved-name"),
        ({"things": [Thing("x", ["Identity"])]}, "reserved-name"),
        ({"things": [Thing("x", ["PitwccX"])]}, "reserved-name"),
        ({"things": [Thing("pitwcc:x")]}, "reserved-name"),
        ({"things": [Thing("x", ["a\0"])]}, "invalid-record"),
        ({"things": [Thing("x", "Card")]}, "invalid-record"),
        ({"attributes": {"n": float("nan")}}, "invalid-record"),
        ({"attributes": {"n": 2**63}}, "invalid-record"),
        ({"attributes": {"n": "x" * 2_000}}, "features-too-large"),
        ({"links": [Link("PAID", "x", "elsewhere")]}, "dangling-link"),
        ({"links": [Link("PAID", "x", "y", float("inf"))]}, "invalid-record"),
        ({"links": [Link("PAID", "x", "y")] * 3}, "too-many-links"),
    ],
)
def test_a_refused_event_names_its_reason_and_leaves_no_trace(change, reason):
    limits = Limits(
        max_things=3, max_links=2, max_id_bytes=10, max_labels=2, max_feature_bytes=2_000
    )
    refused, after = outcomes_of([replace(BASE, **change), BASE], limits)
    assert refused.reason == reason
    assert isinstance(after, Applied)
    assert (after.features.sequence, after.features.new_things) == (1, 2)


def test_a_repeated_thing_has_all_its_labels_in_any_order():
    for mentions in product([(), ("B",), ("C", "A"), ("A", "A")], repeat=3):
        repeated = Event("e", START, [Thing("t", labels) for labels in mentions])
        assert distinct_things(repeated) == {"t": tuple(sorted(set().union(*mentions)))}
