"""Notices the parts of a rules file that can do nothing: for any records, or for those seen."""

import json
from collections.abc import Collection, Iterator, Mapping

from pitwcc.core.records import Attribute
from pitwcc.matching.blocking import Blocking
from pitwcc.matching.fields import Field
from pitwcc.matching.methods.base import Rule
from pitwcc.matching.schema import RulesFile

_AGREE_ON_ALL_EQUAL_VALUES = ("exact", "edit", "jaro-winkler", "nickname")
# The keys that bound a method, with the sign of a change that makes it agree more often.
_LOOSER = {"edits": 1, "within": 1, "days": 1, "km": 1, "similarity": -1, "shared": -1}


class IdleRules:
    """Only what has not yet been seen to work is tried on a record."""

    def __init__(self, rules: RulesFile, fields: Mapping[str, Field], blocking: Blocking) -> None:
        self._rules, self._fields, self._blocking = rules, fields, blocking
        self._has_records = False
        self._empty = set(fields)
        self._unread = {name: set(field.methods) for name, field in fields.items()}
        self._keyless = {number: blocking.places(number) for number, _ in enumerate(rules.blocks)}
        self._by_place = list(fields.values())

    @property
    def has_seen_all(self) -> bool:
        return not (self._unread or self._keyless)

    def see(self, attributes: Mapping[str, Attribute]) -> None:
        self._has_records = True
        for name, labels in list(self._unread.items()):
            field = self._fields[name]
            text = field.read(attributes)
            if values := text and field.prepare(text, field.normalise(text)):
                self._empty.discard(name)
                tried = zip(field.methods, values, strict=True)
                labels -= {label for label, value in tried if value is not None}
                if not labels:
                    del self._unread[name]
        for number, places in list(self._keyless.items()):
            texts = {place: self._by_place[place].read(attributes) for place in places}
            if all(texts.values()):
                normals = {at: self._by_place[at].normalise(text) for at, text in texts.items()}
                if self._blocking.gives_key(number, texts, normals):
                    del self._keyless[number]

    def warnings(self, absent: Collection[str]) -> list[str]:
        """`absent` are the attributes that the user has been told of already."""
        found = [*self._of_hidden_rules(), *self._of_caps()]
        if self._has_records:
            found += [*self._of_fields(absent), *self._of_blocks()]
        threshold = f"No pair can reach the rules' threshold of {self._rules.threshold:g}"
        if (best := self._best_score({})) < self._rules.threshold:
            found.append(f"{threshold}: the highest score is {best:g}. Lower it, or raise weights.")
        elif self._has_records and (best := self._best_score(self._unread)) < self._rules.threshold:
            found.append(f"{threshold}: with the values there are, the highest score is {best:g}.")
        return found

    def _of_hidden_rules(self) -> Iterator[str]:
        for name in self._fields:
            for label, earlier in self._hidden(name).items():
                yield (
                    f"The rule {name}:{label} never counts, since {name}:{earlier} comes before "
                    "it and agrees whenever it does. List the strictest first."
                )

    def _of_caps(self) -> Iterator[str]:
        for name, cap in self._rules.cap.items():
            most = round(sum(self._best_weight(field, ()) for field in cap.fields), 6)
            if most <= cap.weight:
                yield (
                    f"The rules' cap.{name} never lowers a score, since its fields weigh at most "
                    f"{most:g} together. Lower its weight, or take it out."
                )

    def _of_fields(self, absent: Collection[str]) -> Iterator[str]:
        for name, labels in self._unread.items():
            if name not in self._empty:
                yield (
                    f"No value of the field {name} could be read by its rule "
                    f"{', '.join(sorted(labels))}. Check the rule's keys, such as a date's format."
                )
            elif not all(each in absent for each in self._fields[name].attributes):
                yield (
                    f"The rules' field {name} was empty or missing in every record. "
                    "Check its attributes, normalise and missing."
                )

    def _of_blocks(self) -> Iterator[str]:
        blocks = self._rules.blocks
        if len(self._keyless) == len(blocks):
            yield (
                "None of the rules' blocks gave a key, so no two records are compared. "
                "A block needs a value for each of its parts."
            )
        elif self._keyless:
            listed = ", ".join(json.dumps(blocks[number]) for number in self._keyless)
            yield (
                f"These of the rules' blocks gave no key, so they find no pair: {listed}. "
                "A block needs a value for each of its parts."
            )

    def _best_score(self, unread: Mapping[str, Collection[str]]) -> float:
        best = {name: self._best_weight(name, unread.get(name, ())) for name in self._fields}
        capped = [
            min(cap.weight, sum(map(best.pop, cap.fields))) for cap in self._rules.cap.values()
        ]
        return round(sum(capped) + sum(best.values()), 6)

    def _best_weight(self, name: str, unread: Collection[str]) -> float:
        """At least 0, which a missing value weighs."""
        rules, idle = self._rules.field[name].named_rules(), {*unread, *self._hidden(name)}
        return max([0.0, *(rule.weight for label, rule in rules.items() if label not in idle)])

    def _hidden(self, name: str) -> dict[str, str]:
        """The rules of a field that an earlier one always forestalls, and that one."""
        rules = list(self._rules.field[name].named_rules().items())
        return {
            label: earlier_label
            for place, (label, rule) in enumerate(rules)
            for earlier_label, earlier in rules[:place]
            if _forestalls(earlier, rule)
        }


def _forestalls(earlier: Rule, later: Rule) -> bool:
    if later.method == "exact":
        return earlier.method in _AGREE_ON_ALL_EQUAL_VALUES
    ours, theirs = (
        rule.model_dump(exclude={"name", "weight"}, exclude_none=True) for rule in (earlier, later)
    )
    return ours.keys() == theirs.keys() and all(
        _LOOSER[key] * (value - theirs[key]) >= 0 if key in _LOOSER else value == theirs[key]
        for key, value in ours.items()
    )
