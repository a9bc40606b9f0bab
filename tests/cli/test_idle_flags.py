"""Flags that choose nothing say so."""

from datetime import timedelta

from pitwcc.cli import query_components, query_links, tools
from pitwcc.errors import Reason
from tests.support.fixtures import settings_with_topics  # noqa: F401
from tests.support.link_cases import START, linking
from tests.support.seeded_log import consume
from tests.support.topics import changed, send, send_raw


def test_each_flag_that_chose_nothing_is_named(settings, capsys):
    def said(command, settings=settings, **flags):
        capsys.readouterr()
        command.__wrapped__(settings=settings, **flags)
        return capsys.readouterr().err

    send(settings, [linking("a", 0, "p", "q")])
    send_raw(settings, b"junk")
    consume(settings)
    before = START - timedelta(days=1)

    assert said(query_links.cycles, link_type="T") == ""
    assert "--seed does nothing" in said(query_links.cycles, link_type="T", seed=0)
    assert "No link of that type" in said(query_links.cycles, link_type="T", until=before)
    assert said(query_components.component, event_id="a") == ""
    assert "came later" in said(query_components.component, event_id="a", at=before.isoformat())
    assert "no features" not in said(tools.replay, from_offset=0, dry_run=True)
    assert "no features in that range" in said(tools.replay, from_offset=1, dry_run=True)
    assert "no dead letter: --offset 7." in said(tools.redrive, offset=[1, 7], dry_run=True)
    assert "chose no" not in said(tools.redrive, offset=[1], dry_run=True)
    assert "--reason too-many-labels" in said(tools.redrive, reason=list(Reason), dry_run=True)
    for partition in (0, 3):
        graph = changed(settings, partition=partition)
        told = said(tools.tail, graph, topic=tools.Tailed.FEATURES, until_end=True)
        assert ("is from partition" in told) == (partition == 3)
