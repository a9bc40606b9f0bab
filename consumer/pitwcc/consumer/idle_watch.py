"""Logs, once in a consumer's life, the settings that its first events give nothing to act on."""

from collections.abc import Collection, Iterable

import structlog

from pitwcc.core.forest import Arrival
from pitwcc.core.idle import IdleSettings
from pitwcc.core.policy import Policy
from pitwcc.errors import BadRecord

log = structlog.get_logger()

ENOUGH_EVENTS = 1_000


class IdleWatch:
    def __init__(self, policy: Policy) -> None:
        self._idle = IdleSettings(policy, on_stream=True)
        self._told: set[str] = set()
        self._tell()  # what is wrong whatever the events
        self._is_over = self._idle.has_seen_all

    def see_labels(self, labels: Collection[str]) -> None:
        """The graph's: a rare label may be in none of this run's events."""
        self._idle.see_labels(labels)

    def see(self, arrivals: Iterable[Arrival]) -> None:
        for record, _ in arrivals:
            if self._is_over:
                return
            if not isinstance(record, BadRecord):
                self._idle.see(record)
                if self._idle.has_seen_all or self._idle.events >= ENOUGH_EVENTS:
                    self.end()

    def end(self) -> None:
        if not self._is_over:
            self._is_over = True
            self._tell()

    def _tell(self) -> None:
        for warning in self._idle.warnings():
            if warning not in self._told:
                self._told.add(warning)
                log.warning("idle setting", detail=warning)
