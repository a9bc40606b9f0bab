"""Notices when one component has swallowed the graph, after which features say little."""

from collections.abc import Iterable
from heapq import nlargest
from typing import Any

from pitwcc.core.limits import brief
from pitwcc.core.memory import Component, Memory
from pitwcc.core.policy import Policy

LARGE_GRAPH = 5_000
BLAMED = 5


def is_giant(size: Any, events: Any) -> Any:
    """Of numbers, or of arrays of them."""
    return (events >= LARGE_GRAPH) & (size * 2 > events)


def giant_warning(component: Component, events: int, memory: Memory, policy: Policy) -> str | None:
    if not is_giant(component.size, events):
        return None
    # Online this sees only the cache, but the Things to blame are the ones that keep coming back.
    inside = (
        (thing.holders, thing_id)
        for thing_id, thing in memory.things.items()
        if thing.component is not None and thing.component.root() is component
    )
    return describe_giant(component.size, events, inside, policy)


def describe_giant(
    size: int, events: int, things: Iterable[tuple[int, str]], policy: Policy
) -> str:
    """`things` are its own, each after its count of holders."""
    most_shared = nlargest(BLAMED, things)
    blamed = ", ".join(f"{brief(name)} ({count:,} events)" for count, name in most_shared)
    return (
        f"One component holds {size:,} of {events:,} events, so its features say little. "
        f"Its most shared Things are {blamed}. {_advice(policy)}"
    )


def _advice(policy: Policy) -> str:
    history = (
        "Thing history is on, and its values still tell these events apart."
        if policy.history
        else "First turn on --history 1h,1d,7d,30d (PITWCC_HISTORY), whose values still tell "
        "these events apart."
    )
    hubs = (
        "The hub limit that is set has not split it, and it hides the fraud on the hubs."
        if policy.hub_limit or policy.hub_limits
        else "A hub limit (PITWCC_HUB_LIMIT) may split it, but hides the fraud on the hubs."
    )
    return f"{history} {hubs} If a Thing is only a filler value, list it in PITWCC_IGNORED_THINGS."
