"""Methods that take a value for a bag of words or of character n-grams, in any order."""

import math
import zlib
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pitwcc.matching.methods.base import Method, Rule, Similarity, least
from pitwcc.matching.values import words


def _distinct_words(texts: list[str]) -> list[str]:
    return sorted({word for text in texts for word in words(text)})


Words = Annotated[list[str], AfterValidator(_distinct_words)]


class Keywords(Rule):
    method: Literal["keywords"]
    shared: Annotated[int, Field(ge=1)] = 1
    only: Words = Field(default_factory=list)
    ignore: Words = Field(default_factory=list)

    def build(self, seed: int) -> Method:
        shared, only, ignore = self.shared, frozenset(self.only), frozenset(self.ignore)

        def prepare(text: str) -> frozenset[str] | None:
            found = frozenset(words(text)) - ignore
            return (found & only if only else found) or None

        return Method(lambda a, b: len(a & b) >= shared, prepare, sorted)


class _Overlap(Rule):
    similarity: Similarity
    ngram: Annotated[int, Field(ge=1, le=10)] | None = None

    def tokens(self, text: str) -> list[str]:
        if self.ngram is None:
            return words(text)
        return [text[at : at + self.ngram] for at in range(len(text) - self.ngram + 1)] or [text]


class Jaccard(_Overlap):
    method: Literal["jaccard"]

    def build(self, seed: int) -> Method:
        bound = least(self.similarity)
        return Method(
            lambda a, b: len(a & b) >= bound * len(a | b),
            lambda text: frozenset(self.tokens(text)) or None,
        )


class Cosine(_Overlap):
    method: Literal["cosine"]

    def build(self, seed: int) -> Method:
        bound = least(self.similarity)

        def unit_vector(text: str) -> dict[str, float] | None:
            counts = Counter(self.tokens(text))
            length = math.hypot(*counts.values())
            return {token: count / length for token, count in counts.items()} or None

        def agree(a: dict[str, float], b: dict[str, float]) -> bool:
            return math.fsum(a[token] * b[token] for token in a.keys() & b.keys()) >= bound

        return Method(agree, unit_vector)


class MinHash(_Overlap):
    """An estimate of Jaccard similarity. Its bands find similar values when used in a block."""

    method: Literal["minhash"]
    permutations: Annotated[int, Field(ge=1, le=1024)] = 64
    bands: Annotated[int, Field(ge=1, le=16)] = 4
    band_size: Annotated[int, Field(ge=1)] = 3

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        if self.bands * self.band_size > self.permutations:
            raise ValueError("bands times band_size must not exceed permutations")
        return self

    def build(self, seed: int) -> Method:
        import datasketch

        # The scheme is named because the library's default has changed before.
        empty = datasketch.MinHash(self.permutations, seed, hashfunc=zlib.crc32, scheme="affine32")
        needed, size = least(self.similarity) * self.permutations, self.band_size

        def signature(text: str) -> Any:
            tokens = set(self.tokens(text))
            sketch = empty.copy()
            sketch.update_batch([token.encode() for token in tokens])
            return sketch.hashvalues if tokens else None

        def bands(hashes: Any) -> list[object]:
            return [
                (at, hashes[at : at + size].tolist()) for at in range(0, self.bands * size, size)
            ]

        return Method(lambda a, b: bool((a == b).sum() >= needed), signature, bands)
