"""Notices ignored Things that no event holds, without ever showing a secret."""

import re
from collections.abc import Collection, Iterable, Sequence

from pitwcc.core.limits import brief
from pitwcc.core.records import Thing

_MOST_LISTED = 10
_LIKE_A_CARD_NUMBER = re.compile(r"\d(?:[\W_]*\d){8}")
_HASH = re.compile(r"[0-9a-f]{32}")


class IdleIgnored:
    """An entry may be the raw value of a Thing that is hashed, and is then named by position."""

    def __init__(self, thing_ids: Collection[str], as_listed: Sequence[str]) -> None:
        self.unseen = set(thing_ids)
        self._list = list(as_listed) or sorted(thing_ids)
        self._list_name = "the list" if as_listed else "the list once sorted"
        self._folded = {each.casefold() for each in thing_ids}
        self._meant: dict[str, str] = {}  # a Thing's id, by the folded entry that it resembles
        self._has_hashes = False

    def see(self, things: Iterable[Thing]) -> None:
        for thing in things:
            self.unseen.discard(thing.thing_id)
            folded = thing.thing_id.casefold()
            value = folded.partition(":")[2]
            for spelling in self._folded.intersection((folded, value)):
                self._meant.setdefault(spelling, thing.thing_id)
            if _HASH.fullmatch(value):
                self._has_hashes = True

    def warnings(self) -> list[str]:
        unseen = [(n, each) for n, each in enumerate(self._list, 1) if each in self.unseen]
        # A long list may be meant for many files, so the likely slips come first.
        unseen.sort(key=lambda entry: entry[1].casefold() not in self._meant)
        warnings = [self._warning(*entry) for entry in unseen[:_MOST_LISTED]]
        if more := len(unseen) - len(warnings):
            warnings.append(f"--ignored-things has {more:,} more that no row holds.")
        return warnings

    def _warning(self, position: int, entry: str) -> str:
        meant = self._meant.get(entry.casefold())
        may_be_secret = self._has_hashes or _LIKE_A_CARD_NUMBER.search(entry)
        named = f"entry {position} of {self._list_name}" if may_be_secret else brief(entry)
        if meant and not may_be_secret:
            remedy = f"Write the whole id: {brief(meant)}."
        elif meant and meant.casefold() != entry.casefold():
            remedy = f"Write the whole id, with {brief(meant.partition(':')[0] + ':')} in front."
        elif self._has_hashes:
            remedy = (
                "Write it as LABEL:value, or for a hashed Thing the id that it is stored under."
            )
        else:
            remedy = "Write it as LABEL:value, in the same case as the rows."
        return f"--ignored-things: no row holds {named}, so it does nothing. {remedy}"
