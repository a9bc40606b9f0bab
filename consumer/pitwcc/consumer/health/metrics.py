"""The consumer's own Prometheus metrics."""

from pitwcc.core.outcomes import Applied, Backfilled, Duplicate, Rejected, Verdict
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.writer import Plan
from pitwcc.service.metrics import ServiceMetrics

_OUTCOMES = {
    Applied: "applied",
    Verdict: "flag",
    Backfilled: "backfilled",
    Duplicate: "duplicate",
    Rejected: "dead-letter",
}


class Metrics(ServiceMetrics):
    def __init__(self) -> None:
        super().__init__(_OUTCOMES.values())
        self.late_events = self._counter(
            "late_events", "Events older than their component's newest"
        )
        self.cache_lookups = self._counter("cache_lookups", "Known Things looked up", "result")
        self.lag = self._gauge("lag", "Offsets that are not yet both applied and published")
        self.sequence = self._gauge("sequence", "Events in the graph")
        self.largest_component = self._gauge("largest_component", "Events in the largest component")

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
