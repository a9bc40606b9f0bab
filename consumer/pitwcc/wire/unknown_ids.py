"""When to believe a registry that says it lacks a schema."""

from collections.abc import Callable, Hashable
from time import monotonic, sleep
from typing import TypeVar

from pitwcc.errors import Outage

Found = TypeVar("Found")


class Patience:
    """Asks again, since a replica may lag behind the one that a producer registered with.

    Waiting and searching are rationed, so that junk ids cannot hold up the records behind them.
    """

    PAUSES: tuple[float, ...] = (0.1, 0.4, 1.0)
    PERIOD_SECONDS = 30
    WAITS_PER_PERIOD = 3
    SEARCHES_PER_PERIOD = 50
    FLOOD = 3  # refusals of one id, after which it is asked about once a second
    _MOST_REMEMBERED = 10_000

    def __init__(
        self, clock: Callable[[], float] = monotonic, pause: Callable[[float], None] = sleep
    ) -> None:
        self._clock = clock
        self._pause = pause
        self._refused: dict[Hashable, tuple[int, float]] = {}  # how often, and when last
        self._begin_period()

    def ask(self, key: Hashable, fetch: Callable[[bool], Found | None]) -> Found | None:
        """`fetch` is told whether it may search every subject."""
        times, last = self._refused.get(key, (0, 0.0))
        if times >= self.FLOOD and self._clock() < last + 1:
            return None
        if self._clock() >= self._period_ends:
            self._begin_period()
        thorough = self._searches < self.SEARCHES_PER_PERIOD
        found = fetch(thorough)
        if found is None and not times and self._waits < self.WAITS_PER_PERIOD:
            for seconds in self.PAUSES:
                self._pause(seconds)
                if (found := fetch(True)) is not None:
                    break
            else:  # a wait that pays off is not junk's doing
                self._waits += 1
        if found is None:
            self._searches += 1
            if len(self._refused) >= self._MOST_REMEMBERED:
                self._refused.clear()
            self._refused[key] = times + 1, self._clock()
        return found

    def _begin_period(self) -> None:
        self._period_ends = self._clock() + self.PERIOD_SECONDS
        self._waits = self._searches = 0


class Breaker:
    """Pauses a long run of unknown schemas, which suggests the wrong registry, not bad records.

    Each pause doubles the next run, so the consumer gets through even if it starts a batch again.
    """

    FIRST_RUN = 1_000
    PAUSE_SECONDS = 60

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        self._clock = clock
        self.reset()

    def reset(self) -> None:
        self._run = 0
        self._allowed = self.FIRST_RUN
        self._paused_until: float | None = None

    def count_unknown(self) -> None:
        if self._run >= self._allowed:
            now = self._clock()
            if self._paused_until is None:
                self._paused_until = now + self.PAUSE_SECONDS
            if now < self._paused_until:
                raise Outage(
                    "registry",
                    f"{self._run} records in a row name schemas that the registry lacks. Check "
                    "that PITWCC_REGISTRY_URL is the producers' registry; dead letters resume "
                    f"after {self.PAUSE_SECONDS} s.",
                )
            self._run, self._allowed, self._paused_until = 0, 2 * self._allowed, None
        self._run += 1
