import pytest
from playwright.sync_api import sync_playwright

from pitwcc.page.writing import write_page
from tests.support import chromium
from tests.support.browsing import RingPage


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield chromium.launch(playwright)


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
