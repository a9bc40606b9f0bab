import signal

import pytest

from pitwcc.consumer.attempts import run_consumer
from pitwcc.consumer.standby import LONGEST_GAP_SECONDS, Silence
from pitwcc.errors import Gap, UsageError
from pitwcc.graph import checkpoint as checkpoints
from pitwcc.graph import pulse
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.pulse import Signs
from pitwcc.service.monitor import Monitor
from pitwcc.tools.status import status
from tests.support.consumers import Consumer
from tests.support.seeded_log import RECORDS, consume
from tests.support.topics import changed, delete_records, send


def silences(*looks, has_pulse=True, records_wait=False):
    silence = Silence()
    signs = ((now, Signs(Checkpoint(), beats, has_pulse)) for now, beats in looks)
    return [silence.seconds(each, now, records_wait) for now, each in signs]


def test_silence_counts_only_while_the_standby_itself_is_answered():
    assert silences((100, 1), (101, 1), (102, 2), (103, 2)) == [0, 1, 0, 1]
    after_outage = 102 + LONGEST_GAP_SECONDS
    assert silences((100, 1), (101, 1), (after_outage, 1), (after_outage + 1, 1)) == [0, 1, 0, 1]


def test_a_writer_with_no_pulse_is_silent_only_while_records_wait():
    assert silences((100, 0), (101, 0), has_pulse=False) == [0, 0]
    assert silences((100, 0), (101, 0), has_pulse=False, records_wait=True) == [0, 1]


def test_a_claim_fails_if_the_writer_has_stirred_since_it_was_given_up(graph):
    first = checkpoints.claim(graph, "first", checkpoints.ensure_checkpoint(graph), ())
    pulse.beat(graph, "first")
    pulse.beat(graph, "somebody else")
    assert pulse.stand_by(graph, "second") == Signs(first, 2, True, ["second"])
    pulse.beat(graph, "first")
    with pytest.raises(checkpoints.Forestalled):
        checkpoints.claim(graph, "second", first, ["epoch"], 2)
    assert checkpoints.claim(graph, "second", first, ["epoch"], 3).writer == "second"


def test_consent_to_a_gap_lapses_while_another_writer_works(settings, graph, monkeypatch):
    consume(settings, 0, 5)
    other = checkpoints.claim(graph, "other", checkpoints.read_checkpoint(graph), ())

    def lose_records_and_stop(*_):
        pulse.beat(graph, "other")
        send(settings, RECORDS[5:9])
        delete_records(settings, settings.events_topic, 7)
        checkpoints.update(graph, other, running=False)

    monkeypatch.setattr(Monitor, "pause", lose_records_and_stop)
    with pytest.raises(Gap):
        run_consumer(settings, standby=True, accept_gap=True, until_end=True)


def test_standbys_take_turns_only_when_the_writer_has_gone(settings, graph):
    consume(settings, 0, 5)
    flags = ("--standby", "--http-port", 0)
    with Consumer(settings, *flags) as first:
        first.wait_for('"started"')
        with Consumer(settings, *flags) as second:
            second.wait_for('"standing by"')
            with pytest.raises(UsageError, match="HUB_LIMIT"):
                run_consumer(changed(settings, hub_limit=5), standby=True)
            assert (first.get("/activez"), first.metric("pitwcc_active")) == ((200, "ok"), 1)
            assert (second.get("/activez")[0], second.metric("pitwcc_active")) == (503, 0)
            assert second.get("/readyz") == (200, "standing by")
            seen = status(settings)
            assert (seen["epoch"], seen["writer_alive"]) == (2, True)
            assert f"pid {first.pid} " in seen["writer"]
            assert any(f"pid {second.pid} " in each for each in seen["standbys"])

            first.send_signal(signal.SIGSTOP)
            assert status(settings)["writer_alive"] is False
            second.wait_for('"started"')
            first.thaw()
            first.wait_for('"standing by"')
            assert checkpoints.read_checkpoint(graph).epoch == 3
            assert second.stop() == 0
        first.until(lambda: len(first.logged("started")) == 2)
        assert not first.logged("taking over")
        assert first.stop() == 0
