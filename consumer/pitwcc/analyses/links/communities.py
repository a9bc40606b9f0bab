"""Louvain communities of accounts, each two weighed by the groups that they share."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import networkx as nx

from pitwcc.errors import PitwccError

# networkx takes about a kilobyte for each while Louvain runs.
MOST_PAIRS = 2_000_000


@dataclass(frozen=True, slots=True)
class Community:
    accounts: list[int]
    groups: list[int]


def find_communities(groups: Sequence[Iterable[int]], seed: int) -> list[Community]:
    """Largest first. `groups` holds the distinct accounts of each group."""
    groups_of = defaultdict(list)
    for group, accounts in enumerate(groups):
        for account in accounts:
            groups_of[account].append(group)
    # Accounts in just the same groups belong together. Starting with them merged, as a later round
    # of Louvain would have them, spares a large group its square number of pairs.
    alike = defaultdict(list)
    for account in sorted(groups_of):
        alike[tuple(groups_of[account])].append(account)
    nodes = [Community(accounts, list(shared)) for shared, accounts in alike.items()]
    communities = [
        Community(
            sorted(account for node in found for account in nodes[node].accounts),
            sorted({group for node in found for group in nodes[node].groups}),
        )
        for found in nx.community.louvain_communities(_weigh(nodes), seed=seed)
    ]
    return sorted(communities, key=lambda each: (-len(each.accounts), each.accounts[0]))


def _weigh(nodes: Sequence[Community]) -> nx.Graph:
    """Each edge has the weight of all the pairs of accounts that it stands for."""
    members = defaultdict(list)
    weights: Counter[tuple[int, int]] = Counter()
    for number, node in enumerate(nodes):
        size = len(node.accounts)
        weights[number, number] = size * (size - 1) // 2 * len(node.groups)
        for group in node.groups:
            members[group].append(number)
    pairs = sum(len(each) * (len(each) - 1) // 2 for each in members.values())
    if pairs > MOST_PAIRS:
        raise PitwccError(
            f"The groups overlap too much for communities: {pairs:,} pairs to weigh, and the limit "
            f"is {MOST_PAIRS:,}. Narrow them with --max-gap, --amount-tolerance or a time range."
        )
    for each in members.values():
        for a, b in combinations(each, 2):
            weights[a, b] += len(nodes[a].accounts) * len(nodes[b].accounts)
    graph = nx.Graph()
    graph.add_weighted_edges_from((a, b, weight) for (a, b), weight in weights.items())
    return graph
