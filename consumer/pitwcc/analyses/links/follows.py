"""Which transfer can follow which: worked out once, as a graph with no cycle."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from pitwcc.analyses.links.arrays import Floats, Ints, components
from pitwcc.analyses.links.relays import Ranges, Wiring, members_of
from pitwcc.analyses.links.table import Links
from pitwcc.core.times import MICROSECOND

# Up to this many candidates, testing each is cheaper than going through relays.
DIRECT = 8
DIRECT_WITH_AMOUNTS = 128
# 0.33 is within a tenth of 0.30, though not in binary.
_ROUNDING = 1e-14


@dataclass(frozen=True, slots=True)
class Restrictions:
    """None is no restriction."""

    max_gap: timedelta | None = None
    amount_tolerance: float | None = None


@dataclass(frozen=True, slots=True)
class Follows:
    """Nodes are transfers and relays. Edges lead to higher nodes, and are sorted by tail.

    One transfer can follow another when an edge, or a path through relays alone, leads to it.
    `link`, `sender` and `receiver` describe each node, and are -1 for a relay.
    """

    link: Ints
    sender: Ints
    receiver: Ints
    tails: Ints
    heads: Ints

    def __len__(self) -> int:
        return len(self.link)


def find_follows(links: Links, restrictions: Restrictions) -> Follows:
    kept = _transfers_that_can_return(links, restrictions)
    transfer, tails, heads = _wire(links.take(kept), restrictions).finish()
    link = np.where(transfer < 0, -1, kept[transfer]).astype(np.int32)
    sender, receiver = (np.where(link < 0, -1, end[link]) for end in (links.source, links.target))
    return Follows(link, sender, receiver, tails, heads)


def _transfers_that_can_return(links: Links, restrictions: Restrictions) -> Ints:
    usable = (links.source != links.target) & ~links.ended
    if restrictions.amount_tolerance is not None:
        usable &= ~links.without_amount()
    part = components(links.source[usable], links.target[usable], links.thing_count(), "strong")
    return np.flatnonzero(usable & (part[links.source] == part[links.target]))


def _wire(transfers: Links, restrictions: Restrictions) -> Wiring:
    wiring = Wiring(len(transfers))
    by_sender, windows = _sweep(transfers, restrictions.max_gap)
    if restrictions.amount_tolerance is None:
        _join(wiring, windows, by_sender)
    else:
        _join_by_amount(wiring, windows, by_sender, transfers.amount, restrictions.amount_tolerance)
    return wiring


def _sweep(transfers: Links, max_gap: timedelta | None) -> tuple[Ints, Ranges]:
    """Transfers by sender and time, and for each the stretch of those that leave in time."""
    count, time = len(transfers), transfers.time
    # Sorting account * count + number sorts by account, then time, and is undone by a remainder.
    leaving = np.sort(transfers.source.astype(np.int64) * count + np.arange(count))
    arriving = np.sort(transfers.target.astype(np.int64) * count + np.arange(count))
    tail = (arriving % count).astype(np.int32)
    account = arriving - tail

    def position(first_excluded: Ints) -> Ints:
        return np.searchsorted(leaving, account + first_excluded[tail]).astype(np.int32)

    event = np.cumsum(np.diff(transfers.sequence, prepend=0) != 0)
    start = position(np.searchsorted(event, event, "right"))
    if max_gap is None:
        stop = position(np.full(count, count))
    else:
        gap = min(max_gap // MICROSECOND, 2**62)
        stop = position(np.searchsorted(time, time + gap, "right"))
    return (leaving % count).astype(np.int32), Ranges(tail, start, stop).take(start < stop)


def _join(wiring: Wiring, ranges: Ranges, members: Ints) -> None:
    narrow, wide = ranges.split(DIRECT)
    for tails, positions in narrow.positions():
        wiring.join(tails, members[positions])
    wiring.join_ranges(wide, members)


def _join_by_amount(
    wiring: Wiring, windows: Ranges, by_sender: Ints, amount: Floats, tolerance: float
) -> None:
    with np.errstate(over="ignore"):
        margin = np.abs(amount) * (tolerance + _ROUNDING)
        least, most = amount - margin, amount + margin
    narrow, wide = windows.split(DIRECT_WITH_AMOUNTS)
    for tails, positions in narrow.positions():
        heads = by_sender[positions]
        close = (least[tails] <= amount[heads]) & (amount[heads] <= most[tails])
        wiring.join(tails[close], heads[close])
    # A wide window is a few blocks, and once a block is sorted by amount its matches are a range.
    # Complex numbers sort by their real part and then by the other: here by block, then amount.
    for level, (tails, blocks) in enumerate(wide.blocks()):
        blocks, asked = np.unique(blocks, return_inverse=True)
        members = members_of(blocks, level, by_sender)
        members = np.take_along_axis(members, np.argsort(amount[members]), axis=1).ravel()
        keys = _as_complex(np.arange(len(members)) >> level, amount[members])
        start = np.searchsorted(keys, _as_complex(asked, least[tails]), "left")
        stop = np.searchsorted(keys, _as_complex(asked, most[tails]), "right")
        _join(wiring, Ranges(tails, start, stop), members)


def _as_complex(real: Ints, imaginary: Floats) -> NDArray[np.complex128]:
    return np.column_stack([real, imaginary]).view(np.complex128).ravel()
