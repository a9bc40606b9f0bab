from structlog.testing import capture_logs

from tests.support.rules_files import one_rule
from tests.support.seeded_log import consume
from tests.support.streams import event
from tests.support.topics import changed, send


def idle_in_a_run(settings):
    with capture_logs() as logs:
        consume(settings)
    return [each["detail"] for each in logs if each["event"] == "idle setting"]


def test_a_short_run_names_the_attribute_that_no_event_has(settings, tmp_path):
    (tmp_path / "rules.toml").write_text(one_rule('method = "exact"'))
    settings = changed(settings, rules=tmp_path / "rules.toml", hub_limits={"Card": 5})
    send(settings, [event("a", 0, "card", X="ann"), event("b", 1, X="ann")])
    unfed, _blocks, _threshold = idle_in_a_run(settings)
    assert "'x', which no event of the 2 read so far has" in unfed
    assert 'attributes = ["X"]' in unfed
    # This run sees no Card, but the graph has one.
    send(settings, [event("c", 2, x="ann")])
    assert idle_in_a_run(settings) == []
