import shutil

import pytest
from playwright.sync_api import sync_playwright

from pitwcc.page.writing import write_page
from tests.page.browsing import RingPage

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    # With none on PATH this asks for Playwright's own, and fails saying how to get it.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(found, None), args=QUIET)


@pytest.fixture
def open_ring(browser, tmp_path):
    """Opens a ring's page. Any script error, dialog or second request fails the test."""
    page = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
    opened = RingPage(page)

    def open_ring(ring):
        write_page(ring, tmp_path / "ring.html")
        return opened.load(tmp_path / "ring.html")

    yield open_ring
    page.close()
    assert opened.complaints == []
    assert set(opened.requests) == {(tmp_path / "ring.html").as_uri()}
