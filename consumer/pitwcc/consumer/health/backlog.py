"""Says when records wait and are not being published, whatever the consumer is busy with.

It asks Kafka on a thread of its own, and so goes on counting through any other outage.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from pitwcc.consumer.health.metrics import Metrics
from pitwcc.errors import PitwccError
from pitwcc.kafka.cluster import Cluster, HeldBack
from pitwcc.kafka.outputs import Route
from pitwcc.service.monitor import Monitor
from pitwcc.settings import Settings

log = structlog.get_logger()

LOOK_SECONDS = 2
STALLED_SECONDS = 5
REPEAT_SECONDS = 60


class Backlog:
    def __init__(self, settings: Settings, monitor: Monitor, metrics: Metrics) -> None:
        self.route: Route | None = None
        self._settings, self._monitor, self._metrics = settings, monitor, metrics
        self._applied = self._published = self._written = 0
        self._moved_at = time.monotonic()
        self._blocked: dict[str, tuple[int, float]] = {}  # by topic: at which offset, and since
        self._said_at: dict[str, float] = {}
        metrics.lag.set_function(lambda: self.lag)
        metrics.stalled_seconds.set_function(lambda: self.stalled_seconds)

    @property
    def lag(self) -> int:
        if self._monitor.is_standing_by:
            return 0
        return max(0, self._written - min(self._applied, self._published))

    @property
    def stalled_seconds(self) -> float:
        return time.monotonic() - self._moved_at if self.lag else 0

    def moved(
        self, applied: int | None = None, published: int | None = None, written: int | None = None
    ) -> None:
        before, was_idle = min(self._applied, self._published), not self.lag
        if applied is not None:
            self._applied = applied
        if published is not None:
            self._published = published
        self._written = max(self._applied, self._written if written is None else written)
        if was_idle or min(self._applied, self._published) != before:
            self._moved_at = time.monotonic()

    @contextmanager
    def watching(self) -> Iterator[None]:
        done = threading.Event()
        threading.Thread(target=self._watch, args=(done,), name="backlog", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _watch(self, done: threading.Event) -> None:
        cluster = None
        while not done.wait(LOOK_SECONDS):
            if (route := self.route) is None or self._monitor.is_standing_by:
                self._moved_at = time.monotonic()
                continue
            cause = self._monitor.why_not_ready() or "the consumer is busy with a batch"
            try:
                cluster = cluster or Cluster(self._settings)
                cause = self._look(cluster, route) or cause
            except PitwccError:  # The consumer reports it, and the last counts stand meanwhile.
                cluster = None
            if self._monitor.is_just_starting:
                self._moved_at = time.monotonic()
            elif self.stalled_seconds > STALLED_SECONDS and not done.is_set():
                seconds = round(self.stalled_seconds)
                self._say("records wait", lag=self.lag, stalled_seconds=seconds, cause=cause)

    def _look(self, cluster: Cluster, route: Route) -> str | None:
        """Returns the cause if an open transaction is all that keeps events from the consumer."""
        for topic, partition, _ in (route.features, route.dead_letters):
            held = self._held_back(cluster, topic, partition)
            offset, since = self._blocked.get(topic, (-1, 0))
            if held.offset != offset or not held.count:
                self._blocked[topic] = held.offset, time.monotonic()
            elif time.monotonic() - since > STALLED_SECONDS:
                self._say("readers wait", cause=str(held))
        held = self._held_back(cluster, route.source.topic, route.source.partition)
        self.moved(written=held.offset + held.count)
        is_next = min(self._applied, self._published) >= held.offset
        return str(held) if held.count and is_next else None

    def _held_back(self, cluster: Cluster, topic: str, partition: int) -> HeldBack:
        held = cluster.held_back(topic, partition)
        self._metrics.held_back.labels(topic).set(held.count)
        return held

    def _say(self, what: str, **facts: object) -> None:
        now = time.monotonic()
        if now - self._said_at.get(what, now - REPEAT_SECONDS) >= REPEAT_SECONDS:
            self._said_at[what] = now
            log.warning(what, **facts)
