"""Probes, metrics and the sorting of errors, with no server."""

import re
import socket
from pathlib import Path
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from confluent_kafka import KafkaError
from structlog.testing import capture_logs

from pitwcc.consumer.health.metrics import Metrics
from pitwcc.errors import Outage, PitwccError, UsageError
from pitwcc.kafka.clients import translate
from pitwcc.service.endpoints import serving
from pitwcc.service.monitor import SLOW_CALL_SECONDS, START_SECONDS, STUCK_SECONDS, Monitor


@pytest.fixture
def clock():
    return SimpleNamespace(now=1.0)


@pytest.fixture
def monitor(clock):
    monitor = Monitor(lambda: clock.now)
    monitor.not_ready = None
    return monitor


def test_liveness_fails_over_http_for_a_stuck_loop_until_it_moves(monitor, clock):
    with capture_logs() as logs, serving("127.0.0.1", 0, monitor, Metrics()):
        url = f"http://127.0.0.1:{logs[0]['port']}/livez"
        clock.now += STUCK_SECONDS + 1
        with pytest.raises(HTTPError) as failed:
            urlopen(url)
        with failed.value as reply:
            assert (reply.status, reply.read()) == (503, b"the loop has not moved for 61 s\n")
        monitor.beat()
        with urlopen(url) as reply:
            assert reply.status == 200


def test_a_long_wait_for_a_server_fails_readiness_and_not_liveness(monitor, clock):
    with monitor.calling("neo4j"):
        assert monitor.why_not_ready() is None
        clock.now += 100 * STUCK_SECONDS
        assert (monitor.why_not_ready(), monitor.why_not_live()) == ("waiting for neo4j", None)
    assert (monitor.why_not_ready(), monitor.why_not_live()) == (None, None)


def test_a_slow_call_is_no_news_in_the_first_seconds_of_a_start(clock):
    starting = Monitor(lambda: clock.now)
    with starting.calling("neo4j"):
        clock.now += START_SECONDS - 1
        assert starting.why_not_ready() == "starting"
        clock.now += 2
        assert starting.why_not_ready() == "waiting for neo4j"


def test_a_call_within_a_call_names_the_server_that_is_waited_for(monitor, clock):
    with monitor.calling("kafka"):
        with monitor.calling("neo4j"):
            clock.now += SLOW_CALL_SECONDS + 1
            assert monitor.why_not_ready() == "waiting for neo4j"
        assert monitor.why_not_ready() is None
        clock.now += SLOW_CALL_SECONDS + 1
        assert monitor.why_not_ready() == "waiting for kafka"


def test_a_port_in_use_names_the_setting(monitor):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        probes = serving("127.0.0.1", taken.getsockname()[1], monitor, Metrics())
        with pytest.raises(UsageError, match="PITWCC_HTTP_PORT"), probes:
            pass


def test_the_manual_lists_every_metric_with_its_labels():
    page = (Path(__file__).parents[2] / "docs/operations.md").read_text(encoding="utf-8")
    declared = {
        (metric._name + "_total" * (metric._type == "counter"), "".join(metric._labelnames))
        for name, metric in vars(Metrics()).items()
        if name != "registry"
    }
    assert set(re.findall(r"^\| `(pitwcc_\w+)(?:\{(\w+)\})?` \|", page, re.MULTILINE)) == declared


@pytest.mark.parametrize(
    ("code", "said", "kind"),
    [
        (KafkaError._AUTHENTICATION, "SASL authentication error: Invalid password", UsageError),
        (KafkaError._AUTHENTICATION, "handshake failed: Local: Broker transport failure", Outage),
        (KafkaError._AUTHENTICATION, "SaslAuthenticateRequest failed: Local: Timed out", Outage),
        (KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED, "denied", UsageError),
        (KafkaError.MSG_SIZE_TOO_LARGE, "too large", PitwccError),
        (KafkaError._FENCED, "fenced", Outage),
        (KafkaError.INVALID_PRODUCER_ID_MAPPING, "expired", Outage),
        (KafkaError.NOT_ENOUGH_REPLICAS, "too few", Outage),
    ],
)
def test_only_what_waiting_cannot_mend_ends_the_consumer(code, said, kind):
    assert type(translate(KafkaError(code, said), "publishing")) is kind
