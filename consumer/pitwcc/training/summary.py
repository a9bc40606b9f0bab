"""What a user should know of a file's rows before training on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pitwcc.core.idle import IdleSettings
from pitwcc.core.policy import Policy
from pitwcc.core.records import Features, Record


@dataclass(slots=True, kw_only=True)
class Summary:
    events: int = 0
    flags: int = 0
    largest_component: int = 0
    null_diameters: int = 0

    def add(self, features: Features) -> None:
        self.events += 1
        self.largest_component = max(self.largest_component, features.component_size)
        self.null_diameters += features.component_diameter is None

    def __str__(self) -> str:
        counts = f"Events: {self.events:,}. Flags: {self.flags:,}."
        if not self.events:
            return counts
        return (
            f"{counts} In the largest component: {self._share(self.largest_component)}. "
            f"Null diameters: {self._share(self.null_diameters)}."
        )

    def _share(self, count: int) -> str:
        """Rounding never turns a few into none, or most into all."""
        if count in (0, self.events):
            return f"{count / self.events:.0%}"
        if count * 1_000 < self.events:
            return "under 0.1%"
        return f"{min(count / self.events, 0.999):.1%}"


def idle_settings(
    records: Iterable[Record], policy: Policy, *, ignored_as_listed: Sequence[str] = ()
) -> list[str]:
    """Warnings of settings that do nothing here. Reads only until it has seen each at work."""
    idle = IdleSettings(policy, ignored_as_listed=ignored_as_listed)
    for record in () if idle.has_seen_all else records:
        idle.see(record)
        if idle.has_seen_all:
            break
    return idle.warnings()
