"""Events' Thing history as the page holds it: a table for each role, and its headings only once."""

import json
import re
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

from pitwcc.core.times import duration_micros

# A history can be as large as a feature record, and a page has thousands.
MAX_HISTORY_BYTES = 1_000_000

_TOTAL = re.compile("events|flagged|flagged_share|age_seconds|idle_seconds|sent|received")
_DECAYED = re.compile(r"(events|flagged|sent|received|sum_.*)_([\d.]+[a-z]+)", re.DOTALL)
_ROWS = ("events", "flagged", "sent", "received")


class _Cell(NamedTuple):
    measure: str
    half_life: str  # empty for a value that does not decay


class Histories:
    """Takes histories until the page has enough."""

    def __init__(self, clip: Callable[[str], str]) -> None:
        self.headings: list[dict[str, Any]] = []
        self._clip = clip
        self._places: dict[tuple[str, tuple[_Cell, ...]], int] = {}
        self._bytes = 0

    def add(self, history: Mapping[str, float]) -> list[list[float]] | None:
        """For each role, the place of its headings and then its values. None if left out."""
        if history and self._bytes >= MAX_HISTORY_BYTES:
            return None
        tables = [
            [self._place(role, tuple(values)), *map(_shortened, values.values())]
            for role, values in sorted(_by_role(history).items())
        ]
        self._count(tables)
        return tables

    def _place(self, role: str, cells: tuple[_Cell, ...]) -> int:
        if (role, cells) not in self._places:
            self._places[role, cells] = len(self.headings)
            half_lives = {cell.half_life for cell in cells} - {""}
            self.headings.append(
                {
                    "role": self._clip(role),
                    "halfLives": sorted(half_lives, key=lambda each: (duration_micros(each), each)),
                    "cells": [(self._clip(measure), half_life) for measure, half_life in cells],
                }
            )
            self._count(self.headings[-1])
        return self._places[role, cells]

    def _count(self, data: object) -> None:
        self._bytes += len(json.dumps(data, separators=(",", ":")))


def _by_role(history: Mapping[str, float]) -> dict[str, dict[_Cell, float]]:
    """Read from the keys alone, since an event keeps the history of the settings it met."""
    roles: dict[str, dict[_Cell, float]] = {
        key.removesuffix("_events"): {} for key in history if key.endswith("_events")
    }
    for key, value in history.items():
        if found := _split(key, roles):
            role, cell = found
            roles[role][cell] = value
    return {role: dict(sorted(values.items(), key=_row)) for role, values in roles.items()}


def _split(key: str, roles: Container[str]) -> tuple[str, _Cell] | None:
    """Labels and attributes may hold underscores too. The longest role that fits wins."""
    end = len(key)
    while (end := key.rfind("_", 0, end)) >= 0:
        role, rest = key[:end], key[end + 1 :]
        if role in roles:
            if _TOTAL.fullmatch(rest):
                return role, _Cell(rest, "")
            if decayed := _DECAYED.fullmatch(rest):
                return role, _Cell(*decayed.groups())
    return None


def _row(item: tuple[_Cell, float]) -> tuple[int, _Cell]:
    cell, _ = item
    return _ROWS.index(cell.measure) if cell.measure in _ROWS else len(_ROWS), cell


def _shortened(value: float) -> float:
    """Counts stay exact. Of the rest, the page shows three digits."""
    if abs(value) >= 1e15:
        return value
    short = value if value == int(value) else float(f"{value:.3g}")
    return int(short) if short == int(short) else short
