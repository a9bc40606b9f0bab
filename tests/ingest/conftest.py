from tests.support.fixtures import settings_with_topics  # noqa: F401
