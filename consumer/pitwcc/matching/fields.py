"""One field of a profile: how it is read from attributes, and what a pair of its values weighs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pitwcc.core.records import Attribute
from pitwcc.matching.schema import FieldTable
from pitwcc.matching.values import normaliser, written

Prepared = tuple[Any, ...]  # a value in the form that each of a field's rules compares


class Evidence(NamedTuple):
    weight: float
    rules: tuple[str, ...]
    agrees: bool


NO_EVIDENCE = Evidence(0.0, (), False)


class Field:
    def __init__(self, name: str, table: FieldTable, seed: int) -> None:
        rules = table.named_rules()
        self.attributes = table.attributes or [name]
        self.methods = {label: rule.build(seed) for label, rule in rules.items()}
        self._normalise = normaliser(table.normalise, table.synonyms, table.region)
        self._missing = {"", *map(self._normalise, table.missing)}
        self._preparers = [(each.prepare, each.as_written) for each in self.methods.values()]
        self._ladder = [
            (self.methods[label].agree, Evidence(rule.weight, (f"{name}:{label}",), True))
            for label, rule in rules.items()
        ]
        named = (f"{name}:differs",) if table.disagreement else ()
        self._disagreement = Evidence(table.disagreement, named, False)

    def read(self, attributes: Mapping[str, Attribute]) -> str:
        if len(self.attributes) == 1:
            return written(attributes.get(self.attributes[0]))
        return written(" ".join([written(attributes.get(name)) for name in self.attributes]))

    def normalise(self, text: str) -> str:
        """Empty when the value is missing."""
        normal = self._normalise(text)
        return "" if normal in self._missing else normal

    def prepare(self, text: str, normal: str) -> Prepared | None:
        if not normal:
            return None
        return tuple(
            [
                prepare(text if as_written else normal) if prepare else normal
                for prepare, as_written in self._preparers
            ]
        )

    def weigh(self, new: Prepared | None, earlier: Prepared | None) -> Evidence:
        """The first rule that agrees counts. With none, values that could be judged disagree."""
        if new is None or earlier is None:
            return NO_EVIDENCE
        outcome = NO_EVIDENCE
        for place, (agree, evidence) in enumerate(self._ladder):
            a, b = new[place], earlier[place]
            if a is not None and b is not None:
                if agree(a, b):
                    return evidence
                outcome = self._disagreement
        return outcome
