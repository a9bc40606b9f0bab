"""`pitwcc run`: attempts at consuming, one after another, each from nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import structlog
from neo4j import Session

from pitwcc.consumer.begin import Startup
from pitwcc.consumer.catch_up import Attempt
from pitwcc.consumer.health.backlog import Backlog
from pitwcc.consumer.health.metrics import Metrics
from pitwcc.consumer.recovery.stretches import Today
from pitwcc.consumer.standby import beating, wait_for_vacancy
from pitwcc.errors import PitwccError, Superseded
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.connection import Graph, OutOfMemory
from pitwcc.service.monitor import Monitor
from pitwcc.service.retrying import keep_trying
from pitwcc.settings import Settings
from pitwcc.wire.codec import open_codec

log = structlog.get_logger()

BATCH_SIZE = 500
TRANSACTION_SECONDS = 120


def run_consumer(
    settings: Settings,
    *,
    until_end: bool = False,
    accept_settings: bool = False,
    accept_gap: bool = False,
    standby: bool = False,
    monitor: Monitor | None = None,
) -> None:
    """Returns once `monitor` is stopped or, with `until_end`, at the end that the topic had."""
    monitor, metrics = monitor or Monitor(), Metrics()
    monitor.is_standing_by = standby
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
    with backlog.watching(), beating(startup):
        keep_trying(
            partial(_attempt, startup, until_end, standby),
            has_reached_servers=lambda: startup.has_reached_servers,
            settings=settings,
            monitor=monitor,
            metrics=metrics,
        )


def _attempt(startup: Startup, until_end: bool, standby: bool, resources: ExitStack) -> bool:
    graph = resources.enter_context(_WatchedGraph(startup.today.settings, startup.monitor))
    try:
        vacancy = None
        if startup.monitor.is_standing_by and not (vacancy := wait_for_vacancy(startup, graph)):
            return False
        _consume(
            Attempt(startup, startup.open(graph, resources, vacancy)), startup, graph, until_end
        )
    except OutOfMemory:
        startup.batch_size = max(1, startup.batch_size // 2)
        raise
    except Superseded as displaced:
        if not standby:
            raise
        log.info("displaced", detail=str(displaced))
        startup.stand_down()
        return False
    return True


def _consume(attempt: Attempt, startup: Startup, graph: Graph, until_end: bool) -> None:
    try:
        last = attempt.run(until_end)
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


class _WatchedGraph(Graph):
    def __init__(self, settings: Settings, monitor: Monitor) -> None:
        super().__init__(settings, TRANSACTION_SECONDS)
        self._monitor = monitor

    @contextmanager
    def session(self) -> Iterator[Session]:
        with self._monitor.calling("neo4j"), super().session() as session:
            yield session
