"""Notices when one component has swallowed the graph, after which features say little."""

from heapq import nlargest

from pitwcc.core.limits import brief
from pitwcc.core.memory import Component, Memory

LARGE_GRAPH = 5_000


def giant_warning(component: Component, events: int, memory: Memory) -> str | None:
    if events < LARGE_GRAPH or component.size * 2 <= events:
        return None
    # Online this sees only the cache, but the Things to blame are the ones that keep coming back.
    inside = (
        (thing.holders, thing_id)
        for thing_id, thing in memory.things.items()
        if thing.component is not None and thing.component.root() is component
    )
    blamed = ", ".join(f"{brief(name)} ({count:,} events)" for count, name in nlargest(5, inside))
    return (
        f"One component holds {component.size:,} of {events:,} events, so its features say little. "
        f"Its most shared Things are {blamed}. Set PITWCC_HUB_LIMIT or PITWCC_IGNORED_THINGS."
    )
