"""A clicked event's Thing history."""

import random
from dataclasses import replace
from datetime import timedelta

from pitwcc.core.history import History
from pitwcc.core.records import Event, Link, Thing
from pitwcc.page import histories
from pitwcc.page.writing import render
from tests.support.browsing import ring_of
from tests.support.streams import START, event, flag

DAY = 86_400
ONE_CARD = [
    event("monday", 0, "card", amount=80_000),
    event("wednesday", 2 * DAY, "card", amount=10),
    flag("monday", 2 * DAY),
    event("thursday", 3 * DAY, "card"),
]


def test_a_role_has_a_row_for_each_measure_and_a_column_for_each_half_life(open_ring):
    ring = open_ring(ring_of(ONE_CARD, "monday", history=History(["12h", "1d"], ["amount"])))
    assert ring.text(".role") == "Card no earlier events"
    ring.find("thursday")
    assert ring.history() == {
        "Card": [
            ["", "all", "12h", "1d"],
            ["events", "2", "0.27", "0.63"],
            ["flagged", "1", "0.25", "0.5"],
            ["Σ amount", "", "1,250", "10K"],
        ]
    }
    assert ring.text(".role p") == "first 3 days before, last 24 hours before"
    assert ring.text(".role small") == "50% flagged"


def test_without_history_nothing_is_said_of_it(open_ring):
    ring = open_ring(ring_of(ONE_CARD, "thursday"))
    titles = ring.page.locator("#details h3").all_text_contents()
    assert (titles, ring.history()) == (["The component as it saw it", "Things"], {})


def test_roles_and_sums_are_told_apart_and_stay_text_whatever_their_names(open_ring):
    nasty = "</script><img src=x onerror=alert(1)>\n_events_1d"
    labels = ["Card", "Card_flagged", "__proto__", nasty]
    things, link = [Thing("x", labels), Thing("y")], Link("PAID_TO", "x", "y")
    records = [Event(name, START, things, {nasty: -1.7e308}, [link]) for name in "abc"]
    ring = open_ring(ring_of(records, "c", history=History(["1.5d"], [nasty])))
    counts = [["", "all", "1.5d"], ["events", "2", "2"], ["flagged", "0", "0"]]
    total = [f"Σ {nasty}", "", "-1.8e+308"]
    assert ring.history() == {
        **{role: [*counts, total] for role in (*labels, "Thing")},
        "PAID_TO_source": [*counts, ["sent", "2", "2"], ["received", "0", "0"], total],
        "PAID_TO_target": [*counts, ["sent", "0", "0"], ["received", "2", "2"], total],
    }
    assert ring.page.locator("img").count() == 0


def test_the_pages_own_event_keeps_its_history_when_others_must_go_without(open_ring, monkeypatch):
    monkeypatch.setattr(histories, "MAX_HISTORY_BYTES", 1)
    ring = open_ring(ring_of(ONE_CARD, "thursday", history=History(["1d"], [])))
    assert list(ring.history()) == ["Card"]
    ring.find("wednesday")
    assert ring.history() == {}
    assert "Left out, to keep the page small" in ring.text("#details")


def test_wide_histories_add_a_bounded_size_to_the_largest_ring():
    rng = random.Random(0)
    things = [Thing(f"t{n}", [f"Label{n}"]) for n in range(20)]
    pair = [
        Event(name, START + timedelta(hours=hours), things, {"amount": rng.random()})
        for hours, name in enumerate("ab")
    ]
    history = History(["1h", "1d", "7d", "30d"], ["amount"])
    wide = ring_of(pair, "b", history=history).members[-1].features.history
    plain = ring_of([event(f"e{n}", n, "card") for n in range(2_000)], "e0", exact_limit=1)
    members = [replace(m, features=replace(m.features, history=wide)) for m in plain.members]
    added = len(render(replace(plain, members=members))) - len(render(plain))
    assert 0.9 < added / histories.MAX_HISTORY_BYTES < 1.1
