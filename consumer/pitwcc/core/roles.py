"""An event's `history`: the pasts of its Things, named by the role that each has in it."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from pitwcc.core.history import History, Past
from pitwcc.core.records import Event, Link

_UNLABELLED = ("Thing",)
NEED_A_HOLDER = 3
# Above this a double has no sixth decimal, and scaling it could overflow.
ROUNDED_BELOW = 2.0**33
# For a key's length and its double.
BYTES_A_VALUE = 12


class Roles(NamedTuple):
    things: dict[str, list[str]]  # ids, by role
    links: dict[str, tuple[str, set[str]]]  # of the link roles: the type, and the ids at that end


def roles_of(event: Event, pasts: Mapping[str, Past], ignored: Container[str]) -> Roles:
    roles = Roles(defaultdict(list), {})
    for thing_id, past in pasts.items():
        if thing_id not in ignored:
            for label in past.labels or _UNLABELLED:
                roles.things[label].append(thing_id)
    for link in event.links:
        for end, thing_id in enumerate((link.source, link.target)):
            if thing_id not in ignored:
                role = link_role(link.type, end)
                roles.things[role].append(thing_id)
                roles.links.setdefault(role, (link.type, set()))[1].add(thing_id)
    return roles


def link_role(kind: str, end: int) -> str:
    return f"{kind}_{'target' if end else 'source'}"


def link_counts(links: Iterable[Link]) -> dict[str, dict[str, list[int]]]:
    """By Thing and type: how many links it sends and receives, not counting those that end."""
    counts: dict[str, dict[str, list[int]]] = {}
    for link in links:
        if not link.ended:
            for end, thing_id in enumerate((link.source, link.target)):
                counts.setdefault(thing_id, {}).setdefault(link.type, [0, 0])[end] += 1
    return counts


class Describer:
    def __init__(self, history: History) -> None:
        self._history = history
        self._keys: dict[tuple[str, bool], list[str]] = {}
        self._name_bytes = [_size(history.names), _size(history.link_names)]

    def size(self, roles: Roles) -> int:
        """At most the bytes that `describe` adds to a feature record."""
        history, (plain, of_links) = self._history, self._name_bytes
        return (
            len(roles.things) * plain
            + len("".join(roles.things).encode()) * len(history.names)
            + len(roles.links) * of_links
            + len("".join(roles.links).encode()) * len(history.link_names)
        )

    def describe(self, roles: Roles, pasts: Mapping[str, Past], time: int) -> dict[str, float]:
        history = self._history
        values = {thing_id: history.values(past, time) for thing_id, past in pasts.items()}
        keys: list[str] = []
        found: list[float] = []
        for role, thing_ids in roles.things.items():
            largest = _largest([values[each] for each in thing_ids])
            if not largest[0]:
                largest = largest[:-NEED_A_HOLDER]
            keys += self._keys_of(role, False)[: len(largest)]
            found += largest
        for role, (kind, ends) in roles.links.items():
            keys += self._keys_of(role, True)
            found += _largest([history.link_values(pasts[each], time, kind) for each in ends])
        found = [_rounded(each) if each else 0.0 for each in found]
        described = dict(zip(keys, found, strict=True))
        if len(described) < len(keys):  # the labels Card and Card_sum can spell one key
            for key, value in zip(keys, found, strict=True):
                described[key] = max(described[key], value)
        return described

    def _keys_of(self, role: str, of_links: bool) -> list[str]:
        if (keys := self._keys.get((role, of_links))) is None:
            names = self._history.link_names if of_links else self._history.names
            keys = self._keys[role, of_links] = [f"{role}_{name}" for name in names]
        return keys


def _largest(rows: list[list[float]]) -> list[float]:
    return rows[0] if len(rows) == 1 else list(map(max, *rows))


def _rounded(value: float) -> float:
    return round(value * 1e6) / 1e6 if -ROUNDED_BELOW < value < ROUNDED_BELOW else float(value)


def _size(names: Sequence[str]) -> int:
    return sum([len(f"_{name}".encode()) + BYTES_A_VALUE for name in names])
