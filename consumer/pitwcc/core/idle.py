"""Notices feature settings that the records give nothing to act on."""

import json
import shlex
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Protocol, runtime_checkable

from pitwcc.core.idle_ignored import IdleIgnored
from pitwcc.core.limits import brief
from pitwcc.core.policy import Policy
from pitwcc.core.records import Attribute, Event, Record

# Names are kept only to suggest one, and a producer may send any number of any length.
_MOST_NAMES = 1_000
_LONGEST_NAME = 70
_MOST_LISTED = 10


class RulesWatch(Protocol):
    """The same for the parts of a rules file, which only the rules understand."""

    @property
    def has_seen_all(self) -> bool: ...

    def see(self, attributes: Mapping[str, Attribute]) -> None: ...

    def warnings(self, absent: Collection[str]) -> list[str]:
        """`absent` are the attributes that the user has been told of already."""


@runtime_checkable
class WatchableRules(Protocol):
    def fields_by_attribute(self) -> dict[str, list[str]]: ...

    def watch(self) -> RulesWatch: ...


class IdleSettings:
    """Feed it records until it `has_seen_all` or they end, then ask for its `warnings`.

    `on_stream` leaves out the ignored Things, since any of those may be yet to come.
    `ignored_as_listed` is that setting in the user's order, which a policy does not keep.
    """

    def __init__(
        self, policy: Policy, *, on_stream: bool = False, ignored_as_listed: Sequence[str] = ()
    ) -> None:
        self.events = 0
        self._on_stream = on_stream
        rules = policy.matcher if isinstance(policy.matcher, WatchableRules) else None
        self._rules = rules.watch() if rules else None
        self._unfed: dict[str, list[str]] = rules.fields_by_attribute() if rules else {}
        self._read = set(self._unfed)
        self._unsummed = list(policy.history.attributes) if policy.history else []
        self._unlimited = set(policy.hub_limits)
        self._ignored = IdleIgnored(() if on_stream else policy.ignored_things, ignored_as_listed)
        self._attributes: set[str] = set()
        self._labels: set[str] = set()

    @property
    def has_seen_all(self) -> bool:
        awaited = self._unfed or self._unsummed or self._unlimited or self._ignored.unseen
        return not awaited and (self._rules is None or self._rules.has_seen_all)

    def see(self, record: Record) -> None:
        if not isinstance(record, Event):
            return
        self.events += 1
        attributes = record.attributes
        if self._unfed or self._unsummed:
            _remember(self._attributes, attributes)
            for name in [name for name in self._unfed if attributes.get(name) not in (None, "")]:
                del self._unfed[name]
            self._unsummed = [n for n in self._unsummed if not _is_number(attributes.get(n))]
        if self._rules:
            self._rules.see(attributes)
        if self._unlimited:
            self.see_labels([label for thing in record.things for label in thing.labels])
        if self._ignored.unseen:
            self._ignored.see(record.things)

    def see_labels(self, labels: Collection[str]) -> None:
        self._unlimited.difference_update(labels)
        _remember(self._labels, labels)

    def warnings(self) -> list[str]:
        """Before any event, only of what no event could put right."""
        of_rules: list[str] = self._rules.warnings(absent=self._unfed) if self._rules else []
        if not self.events:
            return of_rules
        return [
            *self._of_unfed(),
            *of_rules,
            *map(self._of_sum, self._unsummed),
            *map(self._of_label, sorted(self._unlimited)),
            *self._ignored.warnings(),
        ]

    @property
    def _no_event(self) -> str:
        return f"no event of the {self.events:,} read so far" if self._on_stream else "no row"

    def _of_unfed(self) -> Iterable[str]:
        """Those with a likely remedy get a line each, and the rest share one."""
        rest = []
        for name, fields in self._unfed.items():
            near = _nearest(name, self._attributes - self._read)
            if near is None:
                rest.append(name)
                continue
            rename = (
                f"Send it as {brief(name)}"
                if self._on_stream
                else f"Pass --attribute {shlex.quote(f'{name}={near}')}"
            )
            yield (
                f"The rules compare {brief(name)}, which {self._no_event} has as an attribute, so "
                f"it counts as missing. The nearest is {brief(near)}. {rename}, or put "
                f"attributes = [{json.dumps(near, ensure_ascii=False)}] under "
                f"[field.{fields[0]}] in the rules."
            )
        if rest:
            supply = "Send each" if self._on_stream else "Pass each with --attribute NAME=COLUMN"
            yield (
                f"The rules compare {', '.join(map(brief, rest))}, for which {self._no_event} has "
                f"a value. Attributes that are there: {_listed(self._attributes)}. {supply}, or "
                "give its field attributes = [...] in the rules."
            )

    def _of_sum(self, name: str) -> str:
        if self._on_stream:
            setting, remedy = "PITWCC_HISTORY_SUMS", "Send a number under that very name."
        else:
            setting = "--history-sums"
            remedy = "Pass the column with --attribute, spelt alike, and check its cells."
        near = None if name in self._attributes else _nearest(name, self._attributes)
        hint = f" The nearest attribute is {brief(near)}." if near else ""
        return (
            f"{setting} names {brief(name)}, which {self._no_event} has as a number, so those "
            f"sums are 0.{hint} {remedy}"
        )

    def _of_label(self, label: str) -> str:
        setting = "PITWCC_HUB_LIMITS" if self._on_stream else "--hub-limits"
        near = _nearest(label, self._labels)
        remedy = f"The nearest is {brief(near)}" if near else f"There are: {_listed(self._labels)}"
        return (
            f"{setting} names the label {brief(label)}, which no Thing has, so that limit does "
            f"nothing. {remedy}. Correct it or take it out."
        )


def _remember(known: set[str], names: Iterable[str]) -> None:
    if len(known) < _MOST_NAMES:
        known.update([name for name in names if len(name) <= _LONGEST_NAME][:_MOST_NAMES])


def _nearest(name: str, names: Iterable[str]) -> str | None:
    by_folded = {each.casefold(): each for each in sorted(names) if each.isprintable()}
    return next((by_folded[each] for each in get_close_matches(name.casefold(), by_folded)), None)


def _listed(names: Collection[str]) -> str:
    text = ", ".join(map(brief, sorted(names)[:_MOST_LISTED])) or "none"
    return f"{text} and more" if len(names) > _MOST_LISTED else text


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
