"""The other wire formats and odd headers, from end to end."""

from pydantic import SecretStr

from pitwcc.kafka.event_sender import Sender
from pitwcc.tools.redrive import redrive
from pitwcc.tools.status import status
from pitwcc.wire.codec import open_codec
from tests.support.command import pitwcc
from tests.support.raw_produce import produce_with_header
from tests.support.registry import Registry
from tests.support.seeded_log import RECORDS, assert_undisturbed, consume, eventually, in_background
from tests.support.streams import event, flag
from tests.support.topics import changed, published, send


def test_the_consumer_waits_out_a_registry_outage_with_no_dead_letter(settings):
    with Registry() as registry:
        settings = changed(settings, wire_format="confluent", registry_url=SecretStr(registry.url))
        with in_background(settings) as monitor, Sender(settings) as sender:
            for record in RECORDS:  # registers the schemas, which the consumer has yet to see
                sender.prepare(record)
            eventually(lambda: monitor.why_not_ready() is None)
            registry.outage = 503
            for record in RECORDS:
                sender.send(record)
            sender.flush()
            eventually(lambda: monitor.why_not_ready() == "waiting for registry")
            asked = len(registry.requests)
            eventually(lambda: len(registry.requests) > asked + 1)
            during = status(settings)
            assert (during["checkpoint"], during["epoch"], monitor.why_not_live()) == (0, 1, None)
            registry.outage = None
            eventually(lambda: status(settings)["published"] == len(RECORDS))
        assert_undisturbed(settings)


def test_a_bare_flag_is_still_a_flag_once_redriven(settings):
    settings = changed(settings, wire_format="bare")
    send(settings, [flag("a", 0), event("a", 0, "x")])
    consume(settings)
    assert [row["result"] for row in redrive(settings, ["unknown-event"], (), False)] == ["sent"]
    send(settings, [event("b", 1, "x")])
    eventually(lambda: status(settings)["lag"] == 2)
    consume(settings)
    features, letters = published(settings)
    assert [(each.event_id, each.flagged_events) for _, each in features] == [("a", 0), ("b", 1)]
    assert letters == [(0, "unknown-event")]


def test_a_header_name_that_is_not_utf8_stops_nothing(settings):
    for value in (b"junk", open_codec(settings).encode_record(event("a", 0)).value):
        produce_with_header(settings, value, b"\xff\xfe")
    pitwcc(settings, "run", "--until-end")
    features, letters = published(settings)
    assert ([offset for offset, _ in features], letters) == ([1], [(0, "wrong-format")])
    assert [row["result"] for row in pitwcc(settings, "redrive", "--all").rows] == ["sent"]
