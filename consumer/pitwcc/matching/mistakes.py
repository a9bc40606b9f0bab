"""The pairs that a resolution got wrong, each with the reason.

Memory grows with the records and not with the pairs, which are made as they are asked for.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import combinations, product
from typing import Any, NamedTuple

from pitwcc.core.entities import Entity, Match, Profile
from pitwcc.core.records import Attribute
from pitwcc.matching.matcher import RuleMatcher

_MOST_BETWEEN = 10


class Why(StrEnum):
    MATCHED = "matched"
    CHAINED = "chained"
    NO_SHARED_KEY = "no-shared-key"
    BLOCK_LIMIT = "block-limit"
    CANDIDATE_LIMIT = "candidate-limit"
    UNDER_THRESHOLD = "under-threshold"


class Seen(NamedTuple):
    """A record. Others are named by their number, counted from 0 in the order they came."""

    attributes: Mapping[str, Attribute]
    profile: Profile | None
    ranks: dict[int, int]  # by blocking key: how many records had it before
    compared: list[int]
    matched: list[int]


class Recorder:
    """A matcher that remembers each record that it is given, and each comparison."""

    def __init__(self, matcher: RuleMatcher) -> None:
        self.matcher = matcher
        self.fingerprint = matcher.fingerprint
        self.block_limit, self.candidate_limit = matcher.block_limit, matcher.candidate_limit
        self.seen: list[Seen] = []
        self._holders: Counter[int] = Counter()

    def profile(self, attributes: Mapping[str, Attribute]) -> Profile | None:
        profile = self.matcher.profile(attributes)
        keys = profile.keys if profile else ()
        ranks = {key: self._holders[key] for key in keys}
        self._holders.update(keys)
        self.seen.append(Seen(attributes, profile, ranks, compared=[], matched=[]))
        return Profile(keys, (len(self.seen) - 1, profile)) if profile else None

    def compare(self, new: Profile, earlier: Profile) -> Match | None:
        (number, ours), (earlier_number, theirs) = new.values, earlier.values
        self.seen[number].compared.append(earlier_number)
        if match := self.matcher.compare(ours, theirs):
            self.seen[number].matched.append(earlier_number)
        return match


class Mistakes:
    """`found` is what `resolve_all` gave with this recorder. Records with no truth have no row."""

    def __init__(
        self, recorder: Recorder, found: Mapping[str, Entity], truths: Mapping[str, str]
    ) -> None:
        self.counts: Counter[Why] = Counter()  # of the rows so far
        self._matcher, self._seen = recorder.matcher, recorder.seen
        self._ids = list(found)
        self._entities = {
            n: found[each].entity_id for n, each in enumerate(found) if each in truths
        }
        self._truths = {n: truths[self._ids[n]] for n in self._entities}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """The false matches come first, since each may cause thousands of the chained pairs."""
        seen, truths = self._seen, self._truths
        for later, truth in truths.items():
            for earlier in seen[later].matched:
                if truths.get(earlier, truth) != truth:
                    yield self._row(Why.MATCHED, earlier, later)
        for earlier, later in _pairs(alike=truths, unlike=self._entities):
            yield self._row(self._why_missed(earlier, later), earlier, later)
        chains = _Chains(seen)
        for earlier, later in _pairs(alike=self._entities, unlike=truths):
            if earlier not in seen[later].matched:
                yield self._row(Why.CHAINED, earlier, later, chains.between(earlier, later))

    def _why_missed(self, earlier: int, later: int) -> Why:
        old, new = self._seen[earlier], self._seen[later]
        if earlier in new.compared:
            return Why.UNDER_THRESHOLD
        gaps = [rank - old.ranks[key] for key, rank in new.ranks.items() if key in old.ranks]
        if not gaps:
            return Why.NO_SHARED_KEY
        return Why.BLOCK_LIMIT if min(gaps) > self._matcher.block_limit else Why.CANDIDATE_LIMIT

    def _row(
        self, why: Why, earlier: int, later: int, through: Sequence[int | None] = ()
    ) -> dict[str, Any]:
        self.counts[why] += 1
        old, new = self._seen[earlier], self._seen[later]
        score, rules = Match(0.0, ())
        if new.profile and old.profile:
            score, rules = self._matcher.score(new.profile, old.profile)
        return {
            "mistake": "false" if why in (Why.MATCHED, Why.CHAINED) else "missed",
            "why": why.value,
            "earlier_id": self._ids[earlier],
            "later_id": self._ids[later],
            "score": score,
            "rules": rules,
            "through": ["..." if each is None else self._ids[each] for each in through],
            "earlier": self._matcher.values(old.attributes),
            "later": self._matcher.values(new.attributes),
        }


class _Chains:
    """A tree of the matches in each entity, so that a chain is found with no search."""

    def __init__(self, seen: Sequence[Seen]) -> None:
        neighbours = [list(each.matched) for each in seen]
        for later, each in enumerate(seen):
            for earlier in each.matched:
                neighbours[earlier].append(later)
        self._parents: dict[int, int] = {}
        self._depths: dict[int, int] = {}
        for root in range(len(seen)):
            self._depths.setdefault(root, 0)
            queue = deque([] if root in self._parents else [root])
            while queue:
                parent = queue.popleft()
                for child in neighbours[parent]:
                    if child not in self._depths:
                        self._parents[child], self._depths[child] = parent, self._depths[parent] + 1
                        queue.append(child)

    def between(self, first: int, last: int) -> list[int | None]:
        """None stands for the part of a long chain that is left out."""
        start, end = [first], [last]
        while start[-1] != end[-1]:
            if len(start) + len(end) - 2 > _MOST_BETWEEN:
                return [*start[1:], None, *end[:0:-1]]
            deeper = start if self._depths[start[-1]] >= self._depths[end[-1]] else end
            deeper.append(self._parents[deeper[-1]])
        return [*[*start, *end[-2::-1]][1:-1]]


def _pairs(*, alike: Mapping[int, str], unlike: Mapping[int, str]) -> Iterator[tuple[int, int]]:
    """Records with one label in `alike` and two in `unlike`. No other pair is even looked at."""
    groups: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, label in alike.items():
        groups[label][unlike[number]].append(number)
    for parts in groups.values():
        for ours, theirs in combinations(parts.values(), 2):
            for one, other in product(ours, theirs):
                yield min(one, other), max(one, other)
