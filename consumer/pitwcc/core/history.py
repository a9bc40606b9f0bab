"""The past of one Thing, folded into a few numbers whatever its degree.

A time `t` weighs `2 ** ((t - clock) / half_life)`. Each group of sums is kept as of the newest time
that went into it, and brought to an event's clock only when it is read. So no weight exceeds 1, and
holders, links and verdicts can be folded in any order relative to each other.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import isfinite
from sys import float_info
from typing import NamedTuple

from pitwcc.core.records import Attribute
from pitwcc.core.times import MICROS_PER_SECOND, duration_micros

NEVER = -(2**62)
ABSENT = -1.0  # below every value that can take its place

Weights = tuple[float, ...]


class LinkPast(NamedTuple):
    """A Thing's links of one type."""

    newest: int
    sent: int
    received: int
    weights: Weights  # of those sent for each half-life, then of those received


class Past(NamedTuple):
    """Times are in microseconds."""

    holders: int
    flagged: int
    oldest: int
    newest: int
    judged: int  # the newest verdict on any holder
    sums: Weights  # as of `newest`: the holders' weights, then each attribute's, by half-life
    flagged_weights: Weights  # as of `judged`
    links: Mapping[str, LinkPast]
    labels: tuple[str, ...]  # as its first holder found them; users may add to those on its node


class History:
    """The fold, for these half-lives as the setting spells them, and these attributes."""

    def __init__(self, half_lives: Sequence[str], attributes: Sequence[str]) -> None:
        self.half_lives, self.attributes = tuple(half_lives), tuple(attributes)
        self.micros = [duration_micros(each) for each in half_lives]
        self._zeros = (0.0,) * len(half_lives)
        self._no_links = LinkPast(NEVER, 0, 0, self._zeros * 2)
        self._no_sums = self._zeros * (1 + len(attributes))

        def decayed(*names: str) -> list[str]:
            return [f"{name}_{half_life}" for name in names for half_life in half_lives]

        # In the order of `values` and `link_values`. The last three need a holder.
        self.names = [
            *("events", "flagged"),
            *decayed("events", *(f"sum_{name}" for name in attributes), "flagged"),
            *("flagged_share", "age_seconds", "idle_seconds"),
        ]
        self.link_names = ["sent", "received", *decayed("sent", "received")]

    def blank(self, labels: tuple[str, ...]) -> Past:
        return Past(0, 0, -NEVER, NEVER, NEVER, self._no_sums, self._zeros, {}, labels)

    def amounts(self, attributes: Mapping[str, Attribute]) -> Weights:
        """What one holder adds to each group of `Past.sums`."""
        values = map(attributes.get, self.attributes)
        return (1.0, *map(_amount, values))

    def hold(self, past: Past, time: int, amounts: Weights) -> Past:
        sums = self._add(past.sums, past.newest, amounts, time)
        if self.attributes and not all(map(isfinite, sums)):
            sums = tuple([max(-float_info.max, min(float_info.max, each)) for each in sums])
        oldest, newest = min(past.oldest, time), max(past.newest, time)
        return Past(
            past.holders + 1, past.flagged, oldest, newest, past.judged, sums,
            past.flagged_weights, past.links, past.labels,
        )  # fmt: skip

    def link(self, past: Past, time: int, counts: Mapping[str, Sequence[int]]) -> Past:
        """`counts` has, by type, how many links one event sent from the Thing and to it."""
        links = dict(past.links)
        for kind, (sent, received) in counts.items():
            old = links.get(kind, self._no_links)
            weights = self._add(old.weights, old.newest, (sent, received), time)
            newest = max(old.newest, time)
            links[kind] = LinkPast(newest, old.sent + sent, old.received + received, weights)
        return past._replace(links=links)

    def judge(self, past: Past, time: int, was: int | None, now: int | None) -> Past:
        """A verdict on a holder. `was` and `now` are the times at which it counts as flagged."""
        judged = max(past.judged, time)
        weights = self._aged(past.flagged_weights, judged - past.judged)
        flagged = past.flagged
        if was != now:
            for flagged_at, sign in ((was, -1), (now, 1)):
                if flagged_at is not None:
                    flagged += sign
                    weights = self._add(weights, judged, (sign,), flagged_at)
        if not flagged:  # subtraction leaves a residue
            weights = self._zeros
        return past._replace(flagged=flagged, judged=judged, flagged_weights=weights)

    def values(self, past: Past, time: int) -> list[float]:
        """As an event at `time` sees them, by `names`."""
        holders, flagged, oldest, newest, judged, sums, flagged_weights, _, _ = past
        if not holders:
            return [0.0, 0.0, *sums, *flagged_weights, ABSENT, ABSENT, ABSENT]
        clock = max(time, newest, judged)
        if flagged:
            # A graph does not keep the order of verdicts between two events. That order moves
            # the last bits, which must not tip the rounding to six decimals.
            aged = self._aged(flagged_weights, clock - judged)
            flagged_weights = tuple([round(each * 1e10) / 1e10 for each in aged])
        return [
            holders,
            flagged,
            *self._aged(sums, clock - newest),
            *flagged_weights,
            flagged / holders,
            max(0, (time - oldest) // MICROS_PER_SECOND),
            max(0, (time - newest) // MICROS_PER_SECOND),
        ]

    def link_values(self, past: Past, time: int, kind: str) -> list[float]:
        """By `link_names`."""
        links = past.links.get(kind, self._no_links)
        clock = max(time, past.newest, past.judged)
        return [links.sent, links.received, *self._aged(links.weights, clock - links.newest)]

    def _factors(self, age: int) -> list[float]:
        return [2.0 ** (-age / half_life) for half_life in self.micros]

    def _aged(self, sums: Weights, age: int) -> Weights:
        if not age:
            return sums
        factors = self._factors(age) * (len(sums) // len(self.micros))
        return tuple([each * factor for each, factor in zip(sums, factors, strict=True)])

    def _add(self, sums: Weights, as_of: int, amounts: Iterable[float], time: int) -> Weights:
        """The result is as of the later of the two times."""
        if as_of == NEVER:
            return tuple([float(amount) for amount in amounts for _ in self.micros])
        weights = self._factors(max(0, as_of - time))
        added = [amount * weight for amount in amounts for weight in weights]
        aged = self._aged(sums, max(0, time - as_of))
        return tuple([old + new for old, new in zip(aged, added, strict=True)])


def _amount(value: Attribute) -> float:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else 0.0
