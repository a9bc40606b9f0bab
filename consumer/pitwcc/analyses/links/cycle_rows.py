"""Groups, cycles and communities, as rows."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import numpy as np

from pitwcc.analyses.links.arrays import Ints
from pitwcc.analyses.links.communities import find_communities
from pitwcc.analyses.links.cycles import list_cycles
from pitwcc.analyses.links.follows import Follows
from pitwcc.analyses.links.groups import find_groups
from pitwcc.analyses.links.loading import StoredLinks
from pitwcc.core.times import MICROS_PER_SECOND, from_micros

Row = dict[str, Any]


def group_rows(stored: StoredLinks, follows: Follows) -> Iterator[Row]:
    for number, group in enumerate(find_groups(follows), 1):
        yield {"group": number, **_describe(stored, group)}


def cycle_rows(stored: StoredLinks, follows: Follows, max_length: int | None) -> Iterator[Row]:
    for cycle in list_cycles(follows, max_length):
        yield _describe(stored, np.array(cycle))


def community_rows(stored: StoredLinks, follows: Follows, seed: int) -> Iterator[Row]:
    groups = [_accounts(stored, group) for group in find_groups(follows)]
    for number, community in enumerate(find_communities(groups, seed), 1):
        yield {
            "community": number,
            "accounts": [stored.thing_ids[account] for account in community.accounts],
            "groups": [group + 1 for group in community.groups],
        }


def _describe(stored: StoredLinks, transfers: Ints) -> Row:
    first, last = stored.links.time[transfers[[0, -1]]].tolist()
    amounts = stored.links.amount[transfers]
    amounts = amounts[~np.isnan(amounts)]
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(amounts.sum())
    return {
        "accounts": [stored.thing_ids[account] for account in _accounts(stored, transfers)],
        "event_ids": list(dict.fromkeys(stored.event_ids[link] for link in transfers.tolist())),
        "transfers": len(transfers),
        # A double promises 15 digits. With more, 0.1 + 0.2 prints as 0.30000000000000004.
        "total": float(f"{total:.15g}") if len(amounts) and isfinite(total) else None,
        "first_time": from_micros(first),
        "last_time": from_micros(last),
        "span_seconds": (last - first) // MICROS_PER_SECOND,
    }


def _accounts(stored: StoredLinks, transfers: Ints) -> list[int]:
    """In the order that they first sent. In a loop, whoever receives also sends."""
    return list(dict.fromkeys(stored.links.source[transfers].tolist()))
