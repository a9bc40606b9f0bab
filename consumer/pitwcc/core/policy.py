"""The settings that change feature values. A graph remembers the ones it was built with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pitwcc.core.entities import Matcher
from pitwcc.core.history import History


@dataclass(frozen=True, slots=True)
class Policy:
    exact_limit: int = 10_000
    hub_limit: int | None = None
    hub_limits: Mapping[str, int] = field(default_factory=dict)
    ignored_things: frozenset[str] = frozenset()
    matcher: Matcher | None = None
    history: History | None = None

    def sets_aside(self, thing_id: str, labels: Iterable[str], holders: int) -> bool:
        """Whether a Thing that `holders` events already hold must join no more."""
        if thing_id in self.ignored_things:
            return True
        limit = self.hub_limit_of(labels) if self.hub_limits else self.hub_limit
        return limit is not None and holders >= limit

    def hub_limit_of(self, labels: Iterable[str]) -> int | None:
        own = (self.hub_limits[label] for label in labels if label in self.hub_limits)
        return min(own, default=self.hub_limit)

    def stored(self) -> dict[str, Any]:
        """The values by setting name. Those that are off are left out, so new ones can be added."""
        values = {
            "exact_limit": self.exact_limit,
            "hub_limit": self.hub_limit,
            "hub_limits": dict(sorted(self.hub_limits.items())),
            "ignored_things": sorted(self.ignored_things),
            "rules": self.matcher and self.matcher.fingerprint,
            "history": self.history and list(self.history.half_lives),
            "history_sums": self.history and list(self.history.attributes),
        }
        return {name: value for name, value in values.items() if value}
