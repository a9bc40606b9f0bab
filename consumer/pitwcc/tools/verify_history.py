"""Checks each Thing's stored past against plain sums over its holders, verdicts and links.

Like the rest of `verify`, it shares no logic with `core`.
"""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from math import isfinite
from typing import Any

from pitwcc.core.entities import IDENTITY_PREFIX
from pitwcc.core.history import NEVER, Past
from pitwcc.core.limits import brief
from pitwcc.core.times import duration_micros
from pitwcc.graph.connection import Graph
from pitwcc.graph.pasts import unpack

PAGE = 1_000
# Of the sum of its terms' sizes, which is what rounding errors grow with.
_TOLERANCE = 1e-9


class _Sums:
    """For one Thing. Weights are taken as of the stored times, which are checked too."""

    def __init__(self, stored: Past, half_lives: list[int]) -> None:
        self.stored, self._half_lives = stored, half_lives
        self.counts: Counter[str] = Counter()
        self.times = {"judged": NEVER}
        self.sums: defaultdict[tuple[str, int], float] = defaultdict(float)
        self._undecayed: defaultdict[str, float] = defaultdict(float)
        self.sizes: defaultdict[tuple[str, int], float] = defaultdict(float)

    def see(self, name: str, instant: int, extreme: Any = max) -> None:
        self.times[name] = extreme(self.times.get(name, instant), instant)

    def add(self, name: str, instant: int, as_of: int, amount: float = 1) -> None:
        self.counts[name] += 1
        self._undecayed[name] += abs(amount)
        for place, half_life in enumerate(self._half_lives):
            term = amount * 2.0 ** (min(0, instant - as_of) / half_life)
            self.sums[name, place] += term
            self.sizes[name, place] += abs(term)

    def differ(self, name: str, stored: tuple[float, ...]) -> bool:
        if len(stored) != len(self._half_lives) or not all(map(isfinite, stored)):
            return True
        if not isfinite(self._undecayed[name]):  # It may have been capped on the way.
            return False
        return any(
            abs(value - self.sums[name, place]) > _TOLERANCE * (1 + self.sizes[name, place])
            for place, value in enumerate(stored)
        )


def history_faults(
    graph: Graph, settings: Mapping[str, Any], settle_seconds: float
) -> Iterator[str]:
    """With `settle_seconds`, a Thing that a writer changes within that time is let pass."""
    after = ""
    while page := _page(graph, after, PAGE):
        stored = {key: past for key, past in page.items() if not key.startswith(IDENTITY_PREFIX)}
        faults = _faults(graph, stored, settings)
        if faults and settle_seconds:
            time.sleep(settle_seconds)
            now = _page(graph, after, 2 * PAGE)
            faults = {key: each for key, each in faults.items() if now.get(key, 0) == stored[key]}
        yield from (f"the Thing {brief(key)} {fault}" for key, fault in faults.items())
        after = next(reversed(page))


def _page(graph: Graph, after: str, limit: int) -> dict[str, object]:
    return {row[0]: row[1] for row in graph.run("history/things", after=after, limit=limit)}


def _faults(graph: Graph, stored: dict[str, object], settings: Mapping[str, Any]) -> dict[str, str]:
    half_lives = [duration_micros(each) for each in settings["history"]]
    attributes, thing_ids = settings.get("history_sums", []), list(stored)
    faults, found = {}, {}
    for place, thing_id in enumerate(thing_ids):
        if stored[thing_id] is not None:
            try:
                found[place] = _Sums(unpack(stored[thing_id]), half_lives)
            except ValueError as error:
                faults[thing_id] = f"has a pitwcc_history that cannot be read: {error}"

    for place, _, instant, values, verdicts in graph.stream(
        "history/holders", thing_ids=thing_ids, with_attributes=bool(attributes)
    ):
        if place not in found:
            faults.setdefault(thing_ids[place], "has holders and no pitwcc_history")
        elif instant is not None:  # Other checks report a damaged event.
            _add_holder(found[place], instant, _numbers(values, attributes), verdicts)
    for place, _, instant, kind, side, ended in graph.stream("history/links", thing_ids=thing_ids):
        if place in found and not ended and instant is not None:
            sums, links = found[place], found[place].stored.links.get(kind)
            sums.see(f"links {kind}", instant)
            sums.add(f"{side} {kind}", instant, links.newest if links else instant)

    for place, sums in found.items():
        if wrong := list(_wrong_parts(sums, attributes, len(half_lives))):
            faults[thing_ids[place]] = (
                f"has a pitwcc_history that is wrong in its {', '.join(wrong)}"
            )
    return faults


def _numbers(text: Any, attributes: list[str]) -> dict[str, float]:
    try:
        values = dict(json.loads(text))
    except (TypeError, ValueError):
        return {}
    return {name: values[name] for name in attributes if type(values.get(name)) in (int, float)}


def _add_holder(
    sums: _Sums, instant: int, numbers: dict[str, float], verdicts: list[list[Any]]
) -> None:
    sums.see("oldest", instant, min)
    sums.see("newest", instant)
    sums.add("holders", instant, sums.stored.newest)
    for name, amount in numbers.items():
        sums.add(f"sum {name}", instant, sums.stored.newest, amount)
    if whole := [(at, number, flagged) for number, at, flagged, _ in verdicts if at is not None]:
        judged, _, is_flagged = max(whole)
        sums.see("judged", judged)
        if is_flagged:
            sums.add("flagged", judged, sums.stored.judged)


def _wrong_parts(sums: _Sums, attributes: list[str], half_lives: int) -> Iterator[str]:
    past, times = sums.stored, sums.times
    if (past.holders, past.flagged) != (sums.counts["holders"], sums.counts["flagged"]):
        yield "counts"
    if any(getattr(past, name) != times[name] for name in times.keys() & Past._fields):
        yield "times"
    groups = ["holders", *(f"sum {name}" for name in attributes)]
    if len(past.sums) != len(groups) * half_lives or any(
        sums.differ(name, past.sums[number * half_lives :][:half_lives])
        for number, name in enumerate(groups)
    ):
        yield "sums"
    if sums.differ("flagged", past.flagged_weights):
        yield "flagged weights"
    linked = {name.removeprefix("links "): at for name, at in times.items() if " " in name}
    if linked != {kind: each.newest for kind, each in past.links.items()} or any(
        (each.sent, each.received) != (sums.counts[f"0 {kind}"], sums.counts[f"1 {kind}"])
        or sums.differ(f"0 {kind}", each.weights[:half_lives])
        or sums.differ(f"1 {kind}", each.weights[half_lives:])
        for kind, each in past.links.items()
    ):
        yield "links"
