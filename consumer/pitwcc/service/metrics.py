"""The Prometheus metrics that every service has."""

from collections.abc import Iterable
from contextlib import AbstractContextManager

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from pitwcc.errors import Reason


class ServiceMetrics:
    def __init__(self, outcomes: Iterable[str]) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.records = self._counter("records", "Records that are done with", "outcome")
        self.dead_letters = self._counter("dead_letters", "Records refused", "reason")
        self.published = self._counter("published", "Outputs and dead letters committed to Kafka")
        self.outages = self._counter("outages", "Failures that made the process wait", "server")
        self.stalled_seconds = self._gauge(
            "stalled_seconds", "How long records have waited with none being published"
        )
        self.held_back = self._gauge("held_back", "Offsets behind an open transaction", "topic")
        self.topic_warnings = self._gauge("topic_warnings", "Warnings that hold for the topics")
        self.ready = self._gauge("ready", "1 while the process can do its work")
        self.active = self._gauge("active", "0 while it stands by for another, and otherwise 1")
        self.stage_seconds = Histogram(
            "pitwcc_stage_seconds",
            "Time that one batch spends in a stage",
            ["stage"],
            buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
            registry=self.registry,
        )
        # A series that starts at zero lets an alert see its first increase.
        for reason in Reason:
            self.dead_letters.labels(reason)
        for outcome in outcomes:
            self.records.labels(outcome)

    def timing(self, stage: str) -> AbstractContextManager[object]:
        return self.stage_seconds.labels(stage).time()

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"pitwcc_{name}", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"pitwcc_{name}", meaning, labels, registry=self.registry)
