from dataclasses import replace
from math import isfinite

import pytest

from pitwcc.core.forest import Forest
from pitwcc.core.history import History
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Link, Thing
from pitwcc.errors import UsageError
from pitwcc.settings import load_settings
from pitwcc.settings.model import Settings
from pitwcc.wire.codec import open_codec
from tests.support.oracle import Oracle, in_oracle_terms
from tests.support.streams import HISTORY, START, crowded_stream, event, flag

DAY = 86_400
DAILY = History(["1d"], [])


def outcomes_of(records, history=DAILY, limits=None, **policy):
    forest = Forest(Policy(history=history, **policy), limits or Limits())
    return [in_oracle_terms(forest.apply(record)) for record in records]


def last_history(records, history=DAILY, **policy):
    return outcomes_of(records, history, **policy)[-1].history


def paying(event_id, days, *links):
    ids = sorted({end for link in links for end in (link.source, link.target)})
    return replace(event(event_id, days * DAY), things=[Thing(each) for each in ids], links=links)


def test_the_manuals_case():
    records = [event("mon", 0, "c"), event("wed", 2 * DAY, "c"), flag("mon", 2 * DAY)]
    assert last_history([*records, event("thu", 3 * DAY, "c")]) == {
        "Card_events": 2,
        "Card_flagged": 1,
        "Card_flagged_share": 0.5,
        "Card_age_seconds": 3 * DAY,
        "Card_idle_seconds": DAY,
        "Card_events_1d": 0.625,
        "Card_flagged_1d": 0.5,
    }


def test_a_new_thing_has_counts_and_no_ages():
    assert last_history([event("a", 0, "c", amount=5)], History(["1d"], ["amount"])) == {
        f"Card_{name}": 0
        for name in ("events", "flagged", "events_1d", "flagged_1d", "sum_amount_1d")
    }


def test_a_late_event_sees_its_things_as_of_their_newest_verdict():
    records = [event("a", DAY, "c"), flag("a", 3 * DAY, flagged=False), event("late", 0, "c")]
    seen = last_history(records)
    assert (seen["Card_events_1d"], seen["Card_age_seconds"], seen["Card_flagged"]) == (0.25, 0, 0)


def test_links_count_by_type_and_direction_unless_they_end():
    records = [
        paying("1", 0, Link("PAID", "a", "b"), Link("PAID", "a", "a"), Link("OWNS", "a", "b")),
        paying("2", 1, Link("PAID", "b", "a"), Link("PAID", "b", "a", ended=True)),
        paying("3", 2, Link("PAID", "a", "b")),
    ]
    seen = last_history(records)
    names = ("sent", "received", "sent_1d", "received_1d")
    assert [seen[f"PAID_source_{name}"] for name in names] == [2, 2, 0.5, 0.75]
    assert [seen[f"PAID_target_{name}"] for name in names] == [1, 1, 0.5, 0.25]
    assert {key.partition("_")[0] for key in seen} == {"PAID", "Thing"}


@pytest.mark.parametrize(
    "policy", [{}, {"hub_limit": 2, "ignored_things": frozenset({"t0"})}], ids=["plain", "hubs"]
)
@pytest.mark.parametrize("seed", range(4))
def test_every_value_is_the_oracles_and_any_prefix_gives_the_same_rows(seed, policy):
    records = crowded_stream(seed, 70)
    outcomes = outcomes_of(records, HISTORY, **policy)
    assert outcomes == Oracle(records, history=HISTORY, **policy).outcomes
    for stop in range(0, len(records), 9):
        assert outcomes_of(records[:stop], HISTORY, **policy) == outcomes[:stop]


def test_history_changes_no_other_feature():
    records = crowded_stream(9, 150)
    on, off = outcomes_of(records, HISTORY, hub_limit=4), outcomes_of(records, None, hub_limit=4)
    assert [replace(each, history={}) if hasattr(each, "history") else each for each in on] == off


def test_two_roles_that_spell_one_key_give_the_larger_value():
    history = History(["1d"], ["events"])
    things = [Thing("a", ["Card"]), Thing("b", ["Card_sum"])]
    for amount, larger in ((7, 7), (-7, 1)):
        records = [Event(name, START, things, {"events": amount}) for name in "12"]
        assert last_history(records, history)["Card_sum_events_1d"] == larger


def test_sums_that_overflow_stay_finite():
    amounts = [1.7e308, 1.7e308, 1.7e308, -1.7e308, -1.7e308, -1.7e308, -1.7e308, 2**63 - 1, 0]
    records = [event(f"e{n}", n // 8 * 10**8, "c", amount=each) for n, each in enumerate(amounts)]
    rows = outcomes_of(records, History(["1s"], ["amount"]))
    assert all(isfinite(value) for row in rows for value in row.history.values())
    assert [rows[n].history["Card_sum_amount_1s"] for n in (2, 8)] == [1.7976931348623157e308, 0]


def test_link_types_are_limited_only_with_history():
    records = [paying(kind, 0, Link(kind, "a", "b")) for kind in "ABCA"]
    records[3] = replace(records[3], event_id="again")
    limits = Limits(max_labels=2)
    on, off = outcomes_of(records, limits=limits), outcomes_of(records, None, limits)
    assert (on[2], on[3].history["Thing_events"], off[2].sequence) == ("too-many-link-types", 2, 3)


@pytest.mark.parametrize("count", [20, 150, 165, 400])
def test_no_history_makes_a_feature_record_larger_than_its_limit(count):
    labels = [f"é{n:0>500}" for n in range(count)]
    records = [Event(name, START, [Thing("a", labels)]) for name in "12"]
    first, second = outcomes_of(records, HISTORY)
    if count > 150:
        assert (first, second) == ("features-too-large",) * 2
    else:
        assert len(open_codec(Settings()).encode_features(second).value) < 1_000_000


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"history": "1h,0d"}, "longer than zero"),
        ({"history": "1h,7"}, "'7' is not a duration"),
        ({"history": "-1d"}, "not a duration"),
        ({"history": "true"}, "not a duration"),
        ({"history": [f"{n}d" for n in range(1, 18)]}, "at most 16"),
        ({"history_sums": "amount"}, "no effect without half-lives"),
    ],
)
def test_a_bad_setting_is_refused(given, words):
    with pytest.raises(UsageError, match=f"PITWCC_HISTORY.*{words}"):
        load_settings(**given).policy()


def test_the_order_of_a_setting_is_no_change():
    stored = load_settings(history="7d, 90s,1 h,7d", history_sums="b,a").policy().stored()
    assert (stored["history"], stored["history_sums"]) == (["90s", "1h", "7d"], ["a", "b"])
