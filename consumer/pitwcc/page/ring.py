"""What the page shows, and the same as the plain data that its script reads."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pitwcc.analyses.events import StoredEvent, StoredVerdict, is_identity
from pitwcc.core.entities import IDENTITY_PREFIX
from pitwcc.core.records import Attribute, Thing
from pitwcc.core.times import Moment, iso
from pitwcc.page.histories import Histories

MAX_ATTRIBUTES = 50
MAX_TEXT = 500


@dataclass(frozen=True, slots=True)
class Ring:
    """The component of `event_id` at a moment. It has `size` events, of which some are drawn."""

    event_id: str
    at: Moment
    size: int
    members: Sequence[StoredEvent]


def page_data(ring: Ring) -> dict[str, Any]:
    """Events and Things refer to each other by their place in these lists."""
    members = sorted(ring.members, key=lambda member: member.features.sequence)
    things = {t.thing_id: t for each in members for t in (*each.things, *each.set_aside)}
    place = {thing_id: index for index, thing_id in enumerate(things)}
    focus = [member.features.event_id for member in members].index(ring.event_id)
    # The page's own event first, then in the ring's order, which has the farthest last.
    histories = Histories(_clip)
    history = {
        each.features.event_id: histories.add(each.features.history)
        for each in sorted(ring.members, key=lambda each: each is not members[focus])
    }
    return {
        "focus": focus,
        "at": ring.at if isinstance(ring.at, str) else iso(ring.at),
        "size": ring.size,
        "things": [_thing(thing) for thing in things.values()],
        "events": [
            _event(member, place) | {"history": history[member.features.event_id]}
            for member in members
        ],
        "headings": histories.headings,
        "steps": _steps(members, ring.at, members[focus].features.sequence),
    }


def _thing(thing: Thing) -> dict[str, Any]:
    identity = is_identity(thing)
    name = thing.thing_id.removeprefix(IDENTITY_PREFIX)
    return {
        "id": f"same person as {name}" if identity else name,
        "labels": sorted(thing.labels),
        "identity": identity,
    }


def _event(member: StoredEvent, place: Mapping[str, int]) -> dict[str, Any]:
    features = member.features
    return {
        "id": features.event_id,
        "time": iso(features.event_time),
        "asOf": iso(features.as_of),
        "sequence": features.sequence,
        "size": features.component_size,
        "diameter": features.component_diameter,
        "velocity": features.component_velocity,
        "touched": features.prior_components,
        "flaggedEvents": features.flagged_events,
        "distance": features.distance_to_flagged,
        "things": sorted({place[thing.thing_id] for thing in member.things}),
        "setAside": sorted({place[thing.thing_id] for thing in member.set_aside}),
        "attributes": list(_attributes(features.attributes)),
    }


def _attributes(attributes: Mapping[str, Attribute]) -> Iterator[tuple[str, str]]:
    """As text, because a JavaScript number cannot hold every 64-bit integer."""
    for name, value in islice(attributes.items(), MAX_ATTRIBUTES):
        yield _clip(name), _clip(value if isinstance(value, str) else json.dumps(value))
    if len(attributes) > MAX_ATTRIBUTES:
        yield "…", f"{len(attributes) - MAX_ATTRIBUTES:,} more left out"


def _clip(text: str) -> str:
    extra = len(text) - MAX_TEXT
    return text if extra <= 0 else f"{text[:MAX_TEXT]}… ({extra:,} more characters)"


def _steps(members: Sequence[StoredEvent], at: Moment, sequence: int) -> list[dict[str, Any]]:
    """The slider's stops, in log order: each event, and each verdict that overturns the last."""
    steps: list[tuple[tuple[Any, ...], dict[str, Any]]] = []
    for index, member in enumerate(members):
        features = member.features
        steps.append(((features.sequence,), {"event": index, "time": iso(features.event_time)}))
        for verdict in _changes(member.verdicts_known(at, sequence)):
            step = {"event": index, "time": iso(verdict.timestamp), "flagged": verdict.flagged}
            steps.append(((verdict.after_sequence, verdict.timestamp, verdict.number), step))
    return [step for _, step in sorted(steps, key=lambda pair: pair[0])]


def _changes(verdicts: Sequence[StoredVerdict]) -> Iterator[StoredVerdict]:
    holding = None
    for verdict in sorted(verdicts, key=lambda each: each.number):
        if holding is None or verdict > holding:
            if verdict.flagged != (holding is not None and holding.flagged):
                yield verdict
            holding = verdict
