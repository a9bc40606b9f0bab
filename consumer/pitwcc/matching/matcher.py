"""A set of rules at work: profiles of events, and the score of a pair."""

from collections.abc import Iterator, Mapping

from pitwcc.core.entities import Match, Profile
from pitwcc.core.records import Attribute
from pitwcc.matching.blocking import Blocking
from pitwcc.matching.fields import Evidence, Field
from pitwcc.matching.idle import IdleRules
from pitwcc.matching.schema import Fault, RulesFile


class RuleMatcher:
    """A profile's values are its fields' own, followed by the exchanged ones of each swap."""

    def __init__(self, rules: RulesFile) -> None:
        self.fingerprint = rules.fingerprint()
        # Stands alone, lists of nicknames included, so that a rebuild needs none of the files.
        self.content = rules.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        self.threshold = rules.threshold
        self.block_limit = rules.block_limit
        self.candidate_limit = rules.candidate_limit

        # By name, since the order of tables is no part of the fingerprint.
        names = sorted(rules.field)
        fields = {name: Field(name, rules.field[name], rules.seed) for name in names}
        swaps = _swaps(rules)
        self.attributes = sorted({name for each in fields.values() for name in each.attributes})
        self._rules, self._fields_by_name = rules, fields
        self._fields = list(fields.values())
        self._swaps = [
            (names.index(one), names.index(other), f"{one}:swapped")
            for one, other in sorted(swaps.items())
            if one < other
        ]
        self._caps = list(_caps(rules, names))
        self._blocking = Blocking(rules.blocks, fields, swaps, self.fingerprint)

    def fields_by_attribute(self) -> dict[str, list[str]]:
        fields = self._fields_by_name.items()
        return {
            attribute: [name for name, field in fields if attribute in field.attributes]
            for attribute in self.attributes
        }

    def watch(self) -> IdleRules:
        return IdleRules(self._rules, self._fields_by_name, self._blocking)

    def values(self, attributes: Mapping[str, Attribute]) -> dict[str, str | None]:
        """Each field's text as it is written, in the order of the rules file."""
        fields = self._fields_by_name
        return {name: fields[name].read(attributes) or None for name in self._rules.field}

    def profile(self, attributes: Mapping[str, Attribute]) -> Profile | None:
        fields = self._fields
        texts = [field.read(attributes) for field in fields]
        normals = list(map(Field.normalise, fields, texts))
        if not any(normals):
            return None
        values = list(map(Field.prepare, fields, texts, normals))
        for one, other, _ in self._swaps:
            values.append(fields[one].prepare(texts[other], normals[other]))
            values.append(fields[other].prepare(texts[one], normals[one]))
        return Profile(self._blocking.keys(texts, normals), tuple(values))

    def compare(self, new: Profile, earlier: Profile) -> Match | None:
        score, evidence, notes = self._weigh(new, earlier)
        return None if score < self.threshold else _match(score, evidence, notes)

    def score(self, new: Profile, earlier: Profile) -> Match:
        """Whether or not it reaches the threshold."""
        return _match(*self._weigh(new, earlier))

    def _weigh(self, new: Profile, earlier: Profile) -> tuple[float, list[Evidence], list[str]]:
        fields, ours, theirs = self._fields, new.values, earlier.values
        evidence = list(map(Field.weigh, fields, ours, theirs))
        notes = []
        for number, (one, other, label) in enumerate(self._swaps):
            if evidence[one].agrees and evidence[other].agrees:
                continue
            exchanged = len(fields) + 2 * number
            first = fields[one].weigh(ours[exchanged], theirs[one])
            second = fields[other].weigh(ours[exchanged + 1], theirs[other])
            gain = first.weight + second.weight - evidence[one].weight - evidence[other].weight
            # Without an agreement, an exchange could only hide a disagreement behind a gap.
            if gain > 0 and (first.agrees or second.agrees):
                evidence[one], evidence[other] = first, second
                notes.append(label)
        weights = [each.weight for each in evidence]
        score = sum(weights)
        for places, most, label in self._caps:
            if (excess := sum([weights[place] for place in places]) - most) > 0:
                score -= excess
                notes.append(label)
        return round(score, 6), evidence, notes  # rounded so that 0.7 and 0.1 reach 0.8


def _match(score: float, evidence: list[Evidence], notes: list[str]) -> Match:
    return Match(score, (*[rule for each in evidence for rule in each.rules], *notes))


def _caps(rules: RulesFile, names: list[str]) -> Iterator[tuple[list[int], float, str]]:
    uncapped = set(names)
    for name, cap in sorted(rules.cap.items()):
        for field in cap.fields:
            if field not in uncapped:
                problem = "is under another cap" if field in names else "names no field"
                raise Fault(f"cap.{name}.fields", f"{field!r} {problem}")
            uncapped.remove(field)
        yield [names.index(field) for field in cap.fields], cap.weight, f"{name}:capped"


def _swaps(rules: RulesFile) -> dict[str, str]:
    """Each swapping field's partner, in both directions."""
    partners: dict[str, str] = {}
    for name, table in rules.field.items():
        partner, key = table.swaps_with, f"field.{name}.swaps_with"
        if partner is None:
            continue
        if partner == name or partner not in rules.field:
            raise Fault(key, f"{partner!r} should be the name of another field")
        if rules.field[partner].normalise != table.normalise:
            raise Fault(key, "fields that swap should have the same normalise")
        if partners.setdefault(name, partner) != partner or (
            partners.setdefault(partner, name) != name
        ):
            raise Fault(key, "a field can swap with only one other")
    return partners
