"""Finds Chromium, and leaves out the tests that need it on a machine that has none."""

import shutil

import pytest

NAMES = ["chromium", "chromium-browser", "google-chrome"]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def on_path():
    return next(filter(None, map(shutil.which, NAMES)), None)


def launch(playwright):
    """With none on PATH this asks for Playwright's own, and fails saying how to get it."""
    return playwright.chromium.launch(executable_path=on_path(), args=QUIET)


def is_installed():
    """A browser that is there but broken counts, so that its tests fail."""
    if on_path():
        return True
    from playwright.sync_api import Error, sync_playwright

    # Playwright does not say where its headless shell is, so only a launch can tell.
    with sync_playwright() as playwright:
        try:
            launch(playwright).close()
        except Error as error:
            return "Executable doesn't exist" not in error.message
    return True


class BrowserIsOptional:
    """A pytest plugin."""

    left_out = 0

    # Last, so as to count only the tests that -k and -m have kept.
    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, config, items):
        needing = [item for item in items if "browser" in item.fixturenames]
        if not needing or is_installed():
            return
        items[:] = [item for item in items if item not in needing]
        config.hook.pytest_deselected(items=needing)
        self.left_out = len(needing)
        if hasattr(config, "workeroutput"):
            config.workeroutput["left_out"] = self.left_out

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        """With xdist only the workers collect, and each collects everything."""
        self.left_out = getattr(node, "workeroutput", {}).get("left_out", self.left_out)

    def pytest_unconfigure(self, config):
        """This hook comes after pytest's summary."""
        if self.left_out and not hasattr(config, "workeroutput"):
            print(f"The page's browser tests ({self.left_out}) were left out: found no Chromium.")
            print("To install it and run them: make browser && make test ARGS=tests/page")
