import random
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from pitwcc.core.records import Event, Thing
from tests.support.browsing import ring_of
from tests.support.oracle import Oracle
from tests.support.streams import POLICIES, START, awkward_stream, event, flag

RED, AMBER, SECOND_COMPONENT = (0xDC, 0x26, 0x37), (0xF5, 0x9A, 0x0B), (0x12, 0x99, 0x8A)

TWO_PAIRS_MEET = [
    event("a", 0, "card"),
    event("b", 10, "card", "phone"),
    event("c", 20, "device"),
    event("d", 30, "device", amount=2**63 - 1),
    flag("a", 40),
    event("bridge", 50, "phone", "device"),
    flag("a", 35, flagged=False),  # older than the verdict that holds
    flag("a", 60, flagged=False),
]


def test_the_slider_shows_growth_merges_and_flags_as_they_were_known(open_ring):
    ring = open_ring(ring_of(TWO_PAIRS_MEET, "d"))
    seen = []
    for position in range(int(ring.page.get_attribute("#slider", "max")) + 1):
        ring.slide_to(position)
        totals = ring.totals("events", "things", "components", "merges", "flagged")
        drawn = [ring.pixels(*colour) > 0 for colour in (SECOND_COMPONENT, RED, AMBER)]
        seen.append((ring.text("#step-words"), totals, drawn, ring.path()))
    way = ["d", "device", "bridge", "phone", "b", "card", "a"]
    assert seen == [
        ("Starts a component: a", [1, 1, 1, 0, 0], [False, False, False], []),
        ("Joins a component: b", [2, 2, 1, 0, 0], [False, False, False], []),
        ("Starts a component: c", [3, 3, 2, 0, 0], [True, False, False], []),
        ("Joins a component: d", [4, 3, 2, 0, 0], [True, False, False], []),
        ("Flagged: a", [4, 3, 2, 0, 1], [True, True, False], []),
        ("2 components merge: bridge", [5, 3, 1, 1, 1], [False, True, True], way),
        ("Cleared: a", [5, 3, 1, 1, 0], [False, False, False], []),
    ]


def test_at_each_event_the_page_agrees_with_the_oracle(open_ring):
    records = awkward_stream(2, 70, things=60)
    oracle = Oracle(records, **POLICIES["hubs"])
    head = max(oracle.features.values(), key=lambda each: each.component_size)
    shown = ring_of(records, head.event_id, **POLICIES["hubs"])
    ring, distances = open_ring(shown), set()
    for member in shown.members:
        expected = oracle.features[member.features.event_id]
        ring.slide_to(0)
        ring.find(expected.event_id)
        assert (len(ring.path()) // 2 or None) == expected.distance_to_flagged
        assert ring.text("#size output") == str(expected.component_size)
        assert ring.text("#diameter output") == str(expected.component_diameter)
        a_day = float(ring.text("#velocity output").replace(",", ""))
        assert a_day == pytest.approx(expected.component_velocity * 86_400, rel=0.01)
        distances.add(expected.distance_to_flagged)
    assert distances >= {None, 1, 2}


def test_play_starts_over_and_stops_at_the_end(open_ring):
    page = open_ring(ring_of(TWO_PAIRS_MEET, "d")).page
    assert page.evaluate("play.click(), play.textContent") == "Pause"
    expect(page.locator("#slider")).not_to_have_value("6")
    expect(page.locator("#play")).to_have_text("Play", timeout=30_000)
    expect(page.locator("#slider")).to_have_value("6")


def test_a_click_gives_the_details_of_an_event_or_a_thing(open_ring):
    ring = open_ring(ring_of(TWO_PAIRS_MEET, "a"))
    for name, details in (("d", "amount9223372036854775807"), ("device", "Held by 3 events")):
        ring.find(name)  # which brings it to the middle
        ring.page.click("canvas", position={"x": 2, "y": 2})
        assert ring.text("#details h2") == "Event a"
        ring.page.click("canvas")
        assert details in ring.text("#details")


def test_markup_in_ids_labels_and_attributes_stays_text(open_ring):
    nasty = "</script><!--<script>alert(1)</script><img src=x onerror=alert(2)>$data\u2028`${1}`\"'"
    things = [Thing(f"t{nasty}", [f"l{nasty}"]), Thing("__proto__", ["constructor"])]
    attributes = {f"k{nasty}": f"v{nasty}", "__proto__": "x" * 10_000}
    records = [Event(name, START, things, attributes) for name in (nasty, "constructor")]
    ring = open_ring(ring_of([*records, flag("constructor", 1)], nasty))
    assert ring.text("#focus") == nasty
    assert ring.path() == [nasty, f"t{nasty}", "constructor"]
    assert f"k{nasty}v{nasty}" in ring.text("#details")
    assert "9,500 more characters" in ring.text("#details")
    assert f"l{nasty}" in ring.text("#legend")
    assert (ring.page.locator("img").count(), ring.page.locator("script").count()) == (0, 3)


def test_the_browser_is_told_to_refuse_any_fetch_and_any_other_script(open_ring):
    ring = open_ring(ring_of([event("alone", 0)], "alone"))
    outcome = ring.page.evaluate("""async () => {
        const script = Object.assign(document.createElement("script"), { text: "window.ran = 1" });
        document.body.append(script);
        return [await fetch("data:,x").then(() => "fetched", () => "refused"), "ran" in window];
    }""")
    assert outcome == ["refused", False]
    assert all("Content Security Policy" in complaint for complaint in ring.complaints)
    ring.complaints.clear()


def test_two_thousand_events_are_drawn_and_the_rest_is_owned_up_to(open_ring):
    rng = random.Random(0)
    records = [event(f"e{n}", n, f"t{n}", f"t{rng.randrange(n or 1)}") for n in range(2000)]
    whole = ring_of([*records, flag("e7", 3000)], "e1999", exact_limit=50)
    ring = open_ring(replace(whole, size=185_000))
    assert ring.totals("events", "components", "flagged") == [2000, 1, 1]
    assert "183,000 are left out" in ring.text("#left-out")
    assert ring.text("#diameter output") == "above the exact limit"
    assert ring.path()[-1] == "e7"
    assert ring.pixels(*RED) > 0
