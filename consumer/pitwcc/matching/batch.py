"""Resolves a whole file's records at once, and scores the result against the truth."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from math import comb
from typing import NamedTuple

from pitwcc.core.entities import Entities, Entity, Matcher
from pitwcc.core.records import Attribute


class Accuracy(NamedTuple):
    """Over pairs of records. With no pairs to judge, nothing was wrong: the share is 1."""

    precision: float
    recall: float
    f1: float


class PairCounts(NamedTuple):
    right: int  # both found and true
    found: int
    true: int


def resolve_all(
    matcher: Matcher, records: Iterable[tuple[str, Mapping[str, Attribute]]]
) -> dict[str, Entity]:
    """Each record's entity after the last record, by id. One with no profile stands alone."""
    entities = Entities(matcher)
    first_joined = {}
    for sequence, (event_id, attributes) in enumerate(records, 1):
        if profile := matcher.profile(attributes):
            key = entities.resolve(event_id, sequence, profile).key
            first_joined[event_id] = entities.entities[key]
        else:
            first_joined[event_id] = Entity(sequence, event_id, sequence)
    return {event_id: entity.root() for event_id, entity in first_joined.items()}


def count_pairs(labels: Iterable[tuple[Hashable, Hashable]]) -> PairCounts:
    """`labels` holds each record's entity as found, and its true one."""
    labels = list(labels)
    return PairCounts(
        right=_pairs(labels),
        found=_pairs(entity for entity, _ in labels),
        true=_pairs(truth for _, truth in labels),
    )


def pairwise_accuracy(labels: Iterable[tuple[Hashable, Hashable]]) -> Accuracy:
    right, found, true = count_pairs(labels)
    return Accuracy(
        precision=right / found if found else 1.0,
        recall=right / true if true else 1.0,
        f1=2 * right / (found + true) if found + true else 1.0,
    )


def _pairs(groups: Iterable[Hashable]) -> int:
    return sum(comb(size, 2) for size in Counter(groups).values())
