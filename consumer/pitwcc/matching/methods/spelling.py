"""Methods for values that are spelt alike, or sound alike."""

import operator
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pitwcc.matching.methods.base import Method, Rule, Similarity, least

_LETTERS_ONLY = {code: None for code in range(128) if not chr(code).isalpha() and chr(code) != " "}


class Exact(Rule):
    method: Literal["exact"]

    def build(self, seed: int) -> Method:
        return Method(operator.eq, keys=_itself)


class Edit(Rule):
    """An edit inserts, deletes or replaces a character, or exchanges two neighbours."""

    method: Literal["edit"]
    similarity: Similarity | None = None
    edits: Annotated[int, Field(ge=1, le=100)] | None = None

    @model_validator(mode="after")
    def _has_one_bound(self) -> Self:
        if (self.similarity is None) == (self.edits is None):
            raise ValueError("give either similarity or edits")
        return self

    def build(self, seed: int) -> Method:
        from rapidfuzz.distance import OSA

        if self.similarity is not None:
            return _similar(OSA.normalized_similarity, self.similarity)
        distance, edits = OSA.distance, self.edits or 0
        return Method(lambda a, b: distance(a, b) <= edits)


class JaroWinkler(Rule):
    method: Literal["jaro-winkler"]
    similarity: Similarity

    def build(self, seed: int) -> Method:
        from rapidfuzz import distance

        return _similar(distance.JaroWinkler.similarity, self.similarity)


class Sound(Rule):
    method: Literal["soundex", "metaphone"]

    def build(self, seed: int) -> Method:
        import jellyfish

        encode = jellyfish.soundex if self.method == "soundex" else jellyfish.metaphone

        def prepare(text: str) -> str | None:
            return " ".join(map(encode, text.translate(_LETTERS_ONLY).split())).strip() or None

        return Method(operator.eq, prepare, _itself)


def _similar(measure: Callable[[str, str], float], similarity: float) -> Method:
    bound = least(similarity)
    return Method(lambda a, b: measure(a, b) >= bound)


def _itself(value: str) -> tuple[str]:
    return (value,)
