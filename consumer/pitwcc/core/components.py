"""The forest step: one event alone, extending a component or merging several."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pitwcc.core.diameter import Part, join
from pitwcc.core.memory import Component
from pitwcc.core.outcomes import Placement, Stretch
from pitwcc.core.search import ChooseLoops
from pitwcc.core.shape import Member, Shape


class Prior(NamedTuple):
    """The components that an event touched, as they were before it."""

    components: int = 0
    max_size: int | None = None
    max_diameter: int | None = None
    max_velocity: float | None = None


class Grown(NamedTuple):
    component: Component
    placement: Placement
    prior: Prior
    distance_to_flagged: int | None


_NO_PRIOR = Prior()


def grow(
    touched: Iterable[Component],
    member: Member,
    *,
    event_id: str,
    sequence: int,
    time: int,
    exact_limit: int,
    loops_for: ChooseLoops,
) -> Grown:
    """Make the event the head of one component that holds it and all the `touched` roots."""
    roots = sorted(touched, key=lambda root: root.head_id)
    superseded = [Stretch(root.head, root.last) for root in roots]
    size = 1 + sum([root.size for root in roots])
    flagged = sum([root.flagged for root in roots])
    prior = _prior(roots) if roots else _NO_PRIOR

    shape: Shape | tuple[str, ...] | None = None
    diameter = distance_to_flagged = None
    if size <= exact_limit:
        if roots:
            parts = [*map(_part, roots)]
            shape, diameter, distance_to_flagged = join(parts, member, flagged > 0, loops_for)
        else:
            shape, diameter = member.thing_ids, 0

    absorbed = []
    if roots:
        # Union by size keeps every Thing within log n hops of its root, with no rewriting.
        component = max(roots, key=lambda root: root.size)
        for root in roots:
            if root is not component:
                _absorb(component, root)
                absorbed.append(root.key)
        component.head, component.head_id = sequence, event_id
        component.last = superseded[-1].last
        component.oldest = min(component.oldest, time)
        component.newest = max(component.newest, time)
    else:
        component = Component(
            sequence, sequence, event_id, sequence, sequence, event_id, 0, 0, {}, time, time
        )
    component.size, component.flagged, component.diameter = size, flagged, diameter
    component.shape = shape if size < exact_limit else None

    placement = Placement(superseded, component.key, absorbed, component.first, component.oldest)
    return Grown(component, placement, prior, distance_to_flagged)


def _prior(roots: Sequence[Component]) -> Prior:
    diameters = [root.diameter for root in roots if root.diameter is not None]
    return Prior(
        len(roots),
        max([root.size for root in roots]),
        max(diameters) if len(diameters) == len(roots) else None,
        max([root.velocity for root in roots]),
    )


def _part(root: Component) -> Part:
    assert root.shape is not None, "a component under the exact limit keeps its shape"
    if isinstance(root.shape, tuple):
        return Part(Shape(root.shape, flagged=root.flagged > 0), root.diameter)
    return Part(root.shape, root.diameter)


def _absorb(component: Component, other: Component) -> None:
    if other.first < component.first:
        component.first, component.first_id = other.first, other.first_id
    component.things += other.things
    by_label = component.things_by_label
    for label, count in other.things_by_label.items():
        by_label[label] = by_label.get(label, 0) + count
    component.oldest = min(component.oldest, other.oldest)
    component.newest = max(component.newest, other.newest)
    other.merged_into, other.shape, other.things_by_label = component, None, {}
