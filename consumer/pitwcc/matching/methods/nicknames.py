"""Bob for Robert: from the `nicknames` package, or from a list of the user's."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from pitwcc.errors import UsageError
from pitwcc.files.config_text import read_text
from pitwcc.matching.methods.base import Method, Rule
from pitwcc.matching.values import compact

Pairs = list[tuple[str, str]]  # a full name and one of its nicknames

_SEPARATOR = re.compile(r"[,;|\t]")


class Nickname(Rule):
    method: Literal["nickname"]
    # The names stand in for the path, so that the fingerprint covers a list's content.
    pairs: Pairs = Field(default=None, alias="file", validate_default=True)

    @field_validator("pairs", mode="before")
    @classmethod
    def _read(cls, file: Any, info: ValidationInfo) -> Pairs:
        if file is None:
            return sorted(set(_packaged()))
        if isinstance(file, list) and info.context is None:  # a matcher's content, not a file's
            return [(name, nickname) for name, nickname in file]
        if not isinstance(file, str):
            raise ValueError("it should be a path")
        try:
            return sorted(set(_listed(Path(info.context or "", file))))
        except UsageError as error:
            raise ValueError(str(error)) from None

    def build(self, seed: int) -> Method:
        full_names = defaultdict(set)
        for name, nickname in self.pairs:
            full_names[nickname].add(name)
        known = {name: frozenset({name, *full}) for name, full in full_names.items()}

        def prepare(text: str) -> frozenset[str]:
            name = text.replace(" ", "")
            return known.get(name) or frozenset((name,))

        return Method(lambda a, b: not a.isdisjoint(b), prepare, sorted)


def _packaged() -> Iterator[tuple[str, str]]:
    from nicknames import NickNamer

    for name, nicknames in NickNamer.default_lookup().items():
        for nickname in nicknames:
            yield compact(name), compact(nickname)


def _listed(path: Path) -> Pairs:
    """Each line holds a full name and then its nicknames."""
    pairs = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        names = [name for cell in _SEPARATOR.split(line) if (name := compact(cell))]
        if not names or line.lstrip().startswith(("#", "sep=")):
            continue
        if len(names) == 1:
            raise UsageError(f"Line {number} of {path} has one name. Write it as robert,bob,rob.")
        pairs += [(names[0], nickname) for nickname in names[1:]]
    if not pairs:
        raise UsageError(f"{path} has no names. Write each line as robert,bob,rob.")
    return pairs
