"""Ingest's own Prometheus metrics, and its counts for the log."""

import time
from collections import Counter
from collections.abc import Mapping

from pitwcc.service.metrics import ServiceMetrics

OUTCOMES = ("event", "flag", "passed-over", "tombstone", "dead-letter")


class Metrics(ServiceMetrics):
    def __init__(self) -> None:
        super().__init__(OUTCOMES)
        self._lag = self._gauge("lag", "Offsets of a source that are not yet ingested", "topic")
        self._totals: Counter[str] = Counter()
        self._reported = 0
        self.lags: dict[str, int] = {}
        self._moved_at = time.monotonic()
        self.stalled_seconds.set_function(lambda: self.stalled)

    @property
    def stalled(self) -> float:
        return time.monotonic() - self._moved_at if any(self.lags.values()) else 0

    @property
    def totals(self) -> dict[str, int]:
        """Since the process began, under names for a log."""
        names = {each: each.replace("-", "_") + "s" * (each != "passed-over") for each in OUTCOMES}
        return {name: self._totals[outcome] for outcome, name in names.items()}

    def has_news(self) -> bool:
        """Since it was last asked."""
        before, self._reported = self._reported, self._totals.total()
        return before != self._reported

    def count(self, outcomes: Mapping[str, int]) -> None:
        self._totals.update(outcomes)
        for outcome, count in outcomes.items():
            self.records.labels(outcome).inc(count)

    def show_lags(self, lags: dict[str, int], has_moved: bool) -> None:
        if has_moved or not any(self.lags.values()):
            self._moved_at = time.monotonic()
        self.lags = lags
        for topic, lag in lags.items():
            self._lag.labels(topic).set(lag)
