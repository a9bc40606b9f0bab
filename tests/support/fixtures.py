"""Fixtures that several folders' conftest.py take."""

import pytest

from pitwcc.tools.init import initialise


@pytest.fixture(name="settings")
def settings_with_topics(settings):
    initialise(settings)
    return settings
