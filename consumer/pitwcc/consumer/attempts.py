"""Keeps the consumer going. Recovery is always the same: drop everything, wait, and start over."""

import gc
import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import structlog
from neo4j import Session

from pitwcc.consumer.begin import Startup
from pitwcc.consumer.catch_up import Attempt
from pitwcc.consumer.health.backlog import Backlog
from pitwcc.consumer.health.endpoints import serving
from pitwcc.consumer.health.metrics import Metrics
from pitwcc.consumer.health.monitor import Monitor
from pitwcc.consumer.recovery.stretches import Today
from pitwcc.errors import Outage, PitwccError
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.connection import Graph, OutOfMemory
from pitwcc.settings import Settings
from pitwcc.wire.codec import open_codec

log = structlog.get_logger()

BATCH_SIZE = 500
FIRST_BACKOFF_SECONDS = 0.1
LONGEST_BACKOFF_SECONDS = 5
TRANSACTION_SECONDS = 120


def run_consumer(
    settings: Settings,
    *,
    until_end: bool = False,
    accept_settings: bool = False,
    accept_gap: bool = False,
    monitor: Monitor | None = None,
) -> None:
    """Returns once `monitor` is stopped or, with `until_end`, at the end that the topic had."""
    monitor, metrics = monitor or Monitor(), Metrics()
    backlog = Backlog(settings, monitor, metrics)
    startup = Startup(
        today=Today(settings, settings.policy(), settings.limits(), open_codec(settings)),
        monitor=monitor,
        metrics=metrics,
        backlog=backlog,
        batch_size=max(BATCH_SIZE, settings.group_commit),
        accept_settings=accept_settings,
        accept_gap=accept_gap,
    )
    backoff = FIRST_BACKOFF_SECONDS
    with (
        serving(settings.http_host, settings.http_port, monitor, metrics),
        monitor.watching(),
        backlog.watching(),
    ):
        while not monitor.stopping:
            began = time.monotonic()
            # Closing a client can wait for its server, so the outage is announced before that.
            with ExitStack() as resources:
                try:
                    _attempt(startup, resources, until_end)
                    return
                except Outage as outage:
                    # A server never reached is more likely a wrong address than an outage.
                    if not startup.has_reached_servers:
                        raise
                    if not monitor.not_ready and time.monotonic() - began > LONGEST_BACKOFF_SECONDS:
                        backoff = FIRST_BACKOFF_SECONDS
                    _note(outage, startup, backoff)
            # A failed write's traceback holds the old cache and clients in a cycle.
            gc.collect()
            monitor.pause(backoff * random.uniform(0.8, 1.2))
            backoff = min(backoff * 2, LONGEST_BACKOFF_SECONDS)
    log.info("stopped")


def _attempt(startup: Startup, resources: ExitStack, until_end: bool) -> None:
    graph = resources.enter_context(_WatchedGraph(startup.today.settings, startup.monitor))
    started = startup.open(graph, resources)
    try:
        last = Attempt(startup, started).run(until_end)
    except PitwccError:
        raise
    except Exception:
        # Planning with a cache that a newer writer has made stale can fail in any way.
        startup.yield_to_rival(read_checkpoint(graph))
        raise
    log.info(
        "stopped",
        sequence=last.sequence,
        offset=last.next_offset,
        duplicates=last.duplicates,
        dead_letters=last.rejections,
    )


def _note(outage: Outage, startup: Startup, backoff: float) -> None:
    if isinstance(outage, OutOfMemory):
        startup.batch_size = max(1, startup.batch_size // 2)
    startup.monitor.not_ready = f"waiting for {outage.server}"
    startup.metrics.outages.labels(outage.server).inc()
    log.warning("waiting", server=outage.server, cause=str(outage), seconds=backoff)


class _WatchedGraph(Graph):
    def __init__(self, settings: Settings, monitor: Monitor) -> None:
        super().__init__(settings, TRANSACTION_SECONDS)
        self._monitor = monitor

    @contextmanager
    def session(self) -> Iterator[Session]:
        with self._monitor.calling("neo4j"), super().session() as session:
            yield session
