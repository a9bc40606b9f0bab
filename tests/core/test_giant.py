import pytest

from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from tests.support.streams import HISTORY, event


@pytest.fixture
def warning(monkeypatch):
    monkeypatch.setattr("pitwcc.core.giant.LARGE_GRAPH", 3)

    def given(**policy):
        forest = Forest(Policy(**policy), Limits())
        return [forest.apply(event(name, 0, "x")) for name in "abc"][-1].giant

    return given


def test_history_is_recommended_first_unless_it_is_on(warning):
    text = warning()
    assert text.index("--history") < text.index("PITWCC_HUB_LIMIT") < text.index("hides the fraud")
    assert "--history" not in warning(history=HISTORY)


@pytest.mark.parametrize("policy", [{"hub_limit": 9}, {"hub_limits": {"Card": 9}}])
def test_a_hub_limit_that_is_set_is_not_advised(warning, policy):
    text = warning(**policy)
    assert "PITWCC_HUB_LIMIT" not in text
    assert "hides the fraud" in text
