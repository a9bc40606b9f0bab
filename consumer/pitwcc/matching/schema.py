"""The shape of a rules file, and the fingerprint of what it means."""

import hashlib
import json
from collections import Counter
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from pitwcc.matching.methods import AnyRule
from pitwcc.matching.methods.base import Rule, Table, Weight
from pitwcc.matching.values import Form, compact, words

Names = Annotated[list[str], Field(min_length=1)]


def _distinct(names: list[str]) -> list[str]:
    return sorted(set(names))


class FieldTable(Table):
    """`[field.NAME]`: one thing to compare, with its rules from the strictest down."""

    attributes: Names | None = None
    normalise: Form = "text"
    region: str | None = None
    synonyms: dict[str, str] = Field(default_factory=dict)
    missing: Annotated[list[str], AfterValidator(_distinct)] = Field(default_factory=list)
    swaps_with: str | None = None
    disagreement: Annotated[Weight, Field(le=0)] = 0
    rules: Annotated[list[AnyRule], Field(min_length=1)]

    @field_validator("region")
    @classmethod
    def _is_a_region(cls, region: str) -> str:
        from phonenumbers import SUPPORTED_REGIONS

        if region.upper() not in SUPPORTED_REGIONS:
            raise ValueError("it should be a country's two-letter code, such as US or GB")
        return region.upper()

    @field_validator("synonyms")
    @classmethod
    def _are_words(cls, synonyms: dict[str, str]) -> dict[str, str]:
        for word, meaning in synonyms.items():
            if len(words(word)) != 1:
                raise ValueError(f"{word!r} should be one word")
            if meaning and len(words(meaning)) != 1:
                raise ValueError(f'{meaning!r} should be one word, or "" to drop {word!r}')
        return {compact(word): compact(meaning) for word, meaning in synonyms.items()}

    @model_validator(mode="after")
    def _options_suit_the_form(self) -> Self:
        if self.region and self.normalise != "phone":
            raise ValueError('region needs normalise = "phone"')
        if self.synonyms and self.normalise not in ("text", "compact"):
            raise ValueError('synonyms need normalise = "text" or "compact"')
        if len(self.named_rules()) < len(self.rules):
            raise ValueError("two of its rules have the same name")
        return self

    def named_rules(self) -> dict[str, Rule]:
        """A rule without a name takes its method's: `edit`, then `edit2` and so on."""
        uses: Counter[str] = Counter()
        named: dict[str, Rule] = {}
        for rule in self.rules:
            uses[rule.method] += 1
            count = uses[rule.method]
            named[rule.name or f"{rule.method}{count if count > 1 else ''}"] = rule
        return named


class CapTable(Table):
    """`[cap.NAME]`: the most that some fields can weigh together, since they say the same thing."""

    fields: Annotated[Names, AfterValidator(_distinct)]
    weight: Annotated[Weight, Field(ge=0)]


class RulesFile(Table):
    threshold: Annotated[Weight, Field(gt=0)]
    blocks: Annotated[list[Names], Field(min_length=1)]
    block_limit: Annotated[int, Field(ge=1, le=1000)] = 10
    candidate_limit: Annotated[int, Field(ge=1, le=1000)] = 10
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    field: Annotated[dict[str, FieldTable], Field(min_length=1)]
    cap: dict[str, CapTable] = Field(default_factory=dict)

    def fingerprint(self) -> str:
        """Defaults are left out, so that a new key leaves existing fingerprints alone."""
        meaning: dict[str, Any] = self.model_dump(exclude_defaults=True)
        meaning["blocks"] = sorted({tuple(sorted(block)) for block in self.blocks})
        return hashlib.sha256(json.dumps(meaning, sort_keys=True).encode()).hexdigest()[:16]


class Fault(Exception):
    """Something wrong at one key of a rules file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
