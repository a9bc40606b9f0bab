"""A seeded stream that is sent in parts, and what its outputs must be."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from pitwcc.consumer.attempts import run_consumer
from pitwcc.errors import Outage
from pitwcc.graph.connection import Graph
from pitwcc.service.monitor import Monitor
from pitwcc.tools.verify import Verification
from tests.support.building import cypher
from tests.support.oracle import Oracle
from tests.support.streams import awkward_stream
from tests.support.topics import expected_outputs, published, send

# Every part of 30 holds features and dead letters.
RECORDS = awkward_stream(4, 90, 200)
OUTCOMES = Oracle(RECORDS).outcomes


def outputs(start=0, stop=None):
    return expected_outputs(OUTCOMES[start:stop], start)


def joined(*parts):
    return tuple([each for part in parts for each in part[topic]] for topic in (0, 1))


def sizes(settings):
    return [(offset, each.event_id, each.component_size) for offset, each in published(settings)[0]]


def consume(settings, start=0, stop=0, **consent):
    """Send these records, if any, and run to the end."""
    if start < stop:
        send(settings, RECORDS[start:stop])
    run_consumer(settings, until_end=True, **consent)


@contextmanager
def in_background(settings):
    """A consumer on a thread of this process. Yields its monitor."""
    monitor = Monitor()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run_consumer, settings, monitor=monitor)
        try:
            yield monitor
        finally:
            monitor.stop()
            running.result()


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def outlasting_outages(condition):
    """For `eventually`: an outage counts as "not yet", as it does for a running consumer."""

    def tolerant():
        with suppress(Outage):
            return condition()
        return False

    return tolerant


def empty_the_graph(settings):
    with Graph(settings) as graph:
        cypher(graph, "MATCH (n) CALL (n) { DETACH DELETE n } IN TRANSACTIONS OF 10000 ROWS")


def assert_undisturbed(settings, stop=None):
    assert published(settings) == outputs(0, stop)
    with Graph(settings) as graph:
        assert list(Verification(graph).faults()) == []
