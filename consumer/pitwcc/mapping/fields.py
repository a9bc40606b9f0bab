"""Finding a field by its name, in objects and lists of any depth."""

import json
import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache

from pitwcc.mapping.values import tidy

_LONGEST_NAME = 200


def loosely(name: str) -> str:
    """Without what people vary: case, spaces, hyphens and underscores."""
    return _remembered(name) if len(name) < _LONGEST_NAME else _loosely(name)


def nearest(name: str, names: Iterable[str], most: int = 1) -> list[str]:
    by_spelling = {loosely(each): each for each in names if len(each) < _LONGEST_NAME}
    return [by_spelling[each] for each in get_close_matches(loosely(name), by_spelling, most)]


def splits(path: str) -> Iterator[tuple[str, str]]:
    """Each way to read `a.b.c` as a name and a path within it, the longest name first."""
    for at in range(len(path) - 1, 0, -1):
        if path[at] == ".":
            yield path[:at], path[at + 1 :]


def dig(value: object, path: str) -> object:
    """The field at a dotted path, or None. In a list it is the list of each item's."""
    if isinstance(value, str) and value.startswith(("{", "[")):  # a database's JSON column
        try:
            value = json.loads(value)
        except (ValueError, RecursionError):
            return None
    if isinstance(value, list):
        if not (value and isinstance(value[0], tuple)):  # Arrow gives a map's entries as tuples
            found = [dig(item, path) for item in value if isinstance(item, dict)]
            return [each for each in found if each is not None] or None
        value = dict(value)
    if not isinstance(value, dict):
        return None
    if path in value:
        return value[path]
    for name, rest in splits(path):
        if name in value:
            return dig(value[name], rest)
    spelt = {loosely(str(name)): each for name, each in value.items()}
    for name, rest in [(path, ""), *splits(path)]:
        if loosely(name) in spelt:
            return dig(spelt[loosely(name)], rest) if rest else spelt[loosely(name)]
    return None


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", tidy(name) or "").casefold().removeprefix("#")


_remembered = lru_cache(4096)(_loosely)
