"""Moving about the drawing, and reading the plots."""

import pytest

from tests.support.browsing import ring_of
from tests.support.streams import event, flag

RED = (0xDC, 0x26, 0x37)
DAY = 86_400
CHAIN = [*(event(f"e{n}", n, f"t{n}", f"t{n + 1}") for n in range(5)), flag("e2", 9)]


@pytest.fixture
def centred(open_ring):
    """A page with e2 in the middle of the drawing and nothing selected, and that middle."""
    ring = open_ring(ring_of(CHAIN, "e0"))
    ring.find("e2")
    ring.page.click("canvas", position={"x": 2, "y": 2})
    box = ring.page.locator("canvas").bounding_box()
    return ring, box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def picture(ring):
    return ring.page.eval_on_selector("canvas", "canvas => canvas.toDataURL()")


def test_a_drag_moves_the_drawing_and_is_no_click(centred):
    ring, x, y = centred
    ring.page.mouse.move(x, y)
    ring.page.mouse.down()
    ring.page.mouse.move(x + 200, y + 100, steps=4)
    ring.page.mouse.up()
    assert ring.text("#details h2") == "Event e0"
    ring.page.mouse.click(x + 200, y + 100)
    assert ring.text("#details h2") == "Event e2"


def test_the_wheel_zooms_about_the_pointer(centred):
    ring, x, y = centred
    before = ring.pixels(*RED)
    wheel = {"deltaY": 500, "clientX": x + 200, "clientY": y}
    ring.page.eval_on_selector(
        "canvas", "(c, w) => c.dispatchEvent(new WheelEvent('wheel', w))", wheel
    )
    assert 0 < ring.pixels(*RED) < before
    ring.page.mouse.click(x + 100, y)
    assert ring.text("#details h2") == "Event e2"


def test_a_pinch_zooms_about_the_fingers(centred):
    ring, x, y = centred
    session = ring.page.context.new_cdp_session(ring.page)
    for kind, offsets in (("Start", (120, 280)), ("Move", (160, 240)), ("End", ())):
        fingers = [{"id": n, "x": x + offset, "y": y} for n, offset in enumerate(offsets)]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
    ring.page.mouse.click(x + 100, y)
    assert ring.text("#details h2") == "Event e2"


def test_fit_undoes_a_double_click(open_ring):
    ring = open_ring(ring_of(CHAIN, "e0"))
    whole = picture(ring)
    ring.page.dblclick("canvas", position={"x": 2, "y": 2})
    while picture(ring) == whole:
        ring.page.wait_for_timeout(20)
    ring.page.click("#fit")
    assert picture(ring) == whole


def test_a_click_on_a_plot_goes_to_the_nearest_event(open_ring):
    ring = open_ring(ring_of(CHAIN, "e4"))
    ring.page.click("#size svg", position={"x": 42, "y": 70})
    assert ring.text("#step-words") == "Starts a component: e0"


@pytest.mark.parametrize(
    ("seconds", "labels"),
    [
        (0, ["#1", "#2"]),
        (1, ["2024", ":00.200", ":00.400", ":00.600", ":00.800", "00:00:01"]),
        (60, ["2024", "00:00:15", "00:00:30", "00:00:45", "00:01"]),
        (DAY, ["2024", "06:00", "12:00", "18:00", "Jan 2"]),
        (100 * DAY, ["2024", "February", "March", "April"]),
        (2_500 * DAY, ["2024", "2026", "2028", "2030"]),
    ],
)
def test_a_plots_axes_are_marked_at_round_values(open_ring, seconds, labels):
    page = open_ring(ring_of([event("a", 0, "x"), event("b", seconds, "x")], "a")).page
    assert page.locator("#size .across text").all_text_contents() == labels
    assert page.locator("#size .up text").all_text_contents() == ["0", "1", "2"]
