import pytest

from pitwcc.stream.initialise import initialise


@pytest.fixture
def settings(settings):
    """With the topics created."""
    initialise(settings)
    return settings
