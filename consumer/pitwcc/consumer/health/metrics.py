"""The Prometheus metrics, each declared once."""

from contextlib import AbstractContextManager

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from pitwcc.core.outcomes import Applied, Backfilled, Duplicate, Rejected, Verdict
from pitwcc.errors import Reason
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.writer import Plan

_OUTCOMES = {
    Applied: "applied",
    Verdict: "flag",
    Backfilled: "backfilled",
    Duplicate: "duplicate",
    Rejected: "dead-letter",
}


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.records = self._counter("records", "Records committed to the graph", "outcome")
        self.dead_letters = self._counter("dead_letters", "Records refused", "reason")
        self.late_events = self._counter(
            "late_events", "Events older than their component's newest"
        )
        self.published = self._counter("published", "Feature records and dead letters committed")
        self.cache_lookups = self._counter("cache_lookups", "Known Things looked up", "result")
        self.outages = self._counter("outages", "Failures that made the consumer wait", "server")
        self.lag = self._gauge("lag", "Offsets that are not yet both applied and published")
        self.stalled_seconds = self._gauge(
            "stalled_seconds", "How long records have waited with none being published"
        )
        self.held_back = self._gauge("held_back", "Offsets behind an open transaction", "topic")
        self.topic_warnings = self._gauge("topic_warnings", "Warnings that hold for the topics")
        self.sequence = self._gauge("sequence", "Events in the graph")
        self.largest_component = self._gauge("largest_component", "Events in the largest component")
        self.ready = self._gauge("ready", "1 while the consumer can do its work")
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
        for outcome in _OUTCOMES.values():
            self.records.labels(outcome)

    def timing(self, stage: str) -> AbstractContextManager[object]:
        return self.stage_seconds.labels(stage).time()

    def count(self, plan: Plan) -> None:
        counts = dict.fromkeys(_OUTCOMES, 0)
        for outcome in plan.outcomes:
            counts[type(outcome)] += 1
            if isinstance(outcome, Rejected):
                self.dead_letters.labels(outcome.reason).inc()
            elif (
                isinstance(outcome, Applied)
                and outcome.features.as_of != outcome.features.event_time
            ):
                self.late_events.inc()
        for kind, count in counts.items():
            if count:
                self.records.labels(_OUTCOMES[kind]).inc(count)
        self.cache_lookups.labels("hit").inc(plan.cache_hits)
        self.cache_lookups.labels("miss").inc(plan.cache_misses)
        self.show(plan.checkpoint)

    def show(self, checkpoint: Checkpoint) -> None:
        self.sequence.set(checkpoint.sequence)
        self.largest_component.set(checkpoint.largest_component)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"pitwcc_{name}", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"pitwcc_{name}", meaning, labels, registry=self.registry)
