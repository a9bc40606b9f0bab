"""The counting of `query pairs` beside intersecting sets, on generated card-merchant edges.

Reading the edges from Neo4j and printing the rows are not timed. Memory is the peak of a whole
process, the edges included.
"""

import time

import numpy as np

from benchmarks.cycles import measure
from pitwcc.analyses.links.pairs import Neighbours

EDGES, CARDS, MERCHANTS = 6_900_000, 1_300_000, 470_000
SAMPLE = 20_000


def edges(scale):
    """Distinct edges. Cards differ in activity, and merchants are chosen by a power law."""
    rng = np.random.default_rng(8)
    wanted, cards, merchants = (int(each * scale) for each in (EDGES, CARDS, MERCHANTS))
    activity = rng.gamma(2, size=cards)

    def draw(card):
        return (merchants * rng.random(len(card)) ** 3).astype(int) * cards + card

    keys = draw(np.arange(cards))
    while len(keys) < wanted:
        uses = rng.multinomial(wanted - len(keys), activity / activity.sum())
        keys = np.sort(np.concatenate([keys, draw(np.repeat(np.arange(cards), uses))]))
        keys = keys[np.diff(keys, prepend=-1) > 0]
    merchant, card = np.divmod(rng.permutation(keys), cards)
    return rng.permutation(merchants)[merchant].astype(np.int32), card.astype(np.int32), merchants


def count(merchant, card, merchants, stride):
    """How many pairs there are, their total weight, and every `stride`-th pair."""
    pairs, weight, sample = 0, 0, []
    for block in Neighbours(merchant, card, merchants).pairs():
        sample.append(block.take(np.arange(-pairs % stride, len(block.a), stride)))
        pairs += len(block.a)
        weight += int(block.weight.sum())
    return pairs, weight, [row for s in sample for row in zip(s.a, s.b, s.weight, strict=True)]


def intersect(merchant, card, sample):
    """The weights of the sampled pairs, and the seconds for one. Building the sets is not timed."""
    order = np.argsort(merchant)
    cards = np.split(card[order], np.cumsum(np.bincount(merchant, minlength=np.max(sample) + 1)))
    sets = {each: set(cards[each].tolist()) for each in np.unique(sample).tolist()}
    started = time.process_time()
    weights = [len(sets[a] & sets[b]) for a, b in sample]
    return weights, (time.process_time() - started) / len(sample)


def run(report, scale=1.0):
    merchant, card, merchants = edges(scale)
    stride = max(3 * len(card) // SAMPLE, 1)
    (pairs, weight, sample), seconds, _, peak = measure(count, merchant, card, merchants, stride)

    degrees = np.bincount(card)
    assert weight == (degrees * (degrees - 1) // 2).sum()
    weights, each_sharing = intersect(merchant, card, [(int(a), int(b)) for a, b, _ in sample])
    assert weights == [each for _, _, each in sample]
    any_two = np.random.default_rng(8).integers(0, merchants, (SAMPLE, 2)).tolist()
    _, each = intersect(merchant, card, any_two)

    what = f"pairs, {len(card):,} edges and {pairs:,} pairs"
    report.add(f"{what}: memory", f"{peak:.0f} MB", "under 2 GB", peak < 2000, megabytes=peak)
    every_pair = each * merchants * (merchants - 1) / 2
    report.add(
        f"{what}: speed",
        f"{seconds:.2f} s against an estimated {every_pair:,.0f} s for every two merchants, "
        f"{every_pair / seconds:,.0f} times as fast",
        "150 times as fast as intersecting sets pair by pair",
        every_pair / seconds >= 150,
        seconds=seconds,
        baseline_seconds=every_pair,
    )
    sharing = each_sharing * pairs
    report.add(
        f"{what}: speed, were the sets told which pairs share a card",
        f"against an estimated {sharing:,.0f} s, {sharing / seconds:,.0f} times as fast",
        baseline_seconds=sharing,
    )
