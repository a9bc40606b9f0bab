"""What "the same event again" means. Digests are stored, so these recipes can never change."""

import json
from collections.abc import Iterable, Mapping
from hashlib import blake2b
from typing import Any

from pitwcc.core.records import Event, Link
from pitwcc.core.times import to_micros

_canonical = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False).encode


def distinct_things(event: Event) -> dict[str, tuple[str, ...]]:
    """Labels by Thing id, both as sorted sets."""
    things: dict[str, tuple[str, ...]] = {}
    several: dict[str, set[str]] = {}
    for thing in event.things:
        if thing.thing_id in several:
            several[thing.thing_id].update(thing.labels)
        elif thing.thing_id in things or len(thing.labels) > 1:
            several[thing.thing_id] = {*things.get(thing.thing_id, ()), *thing.labels}
        else:
            things[thing.thing_id] = tuple(thing.labels)
    for thing_id, labels in several.items():
        things[thing_id] = tuple(sorted(labels))
    return dict(sorted(things.items()))


def content_digest(event: Event, things: Mapping[str, tuple[str, ...]]) -> int:
    """Fields at their default are left out, so that a new field keeps old digests valid."""
    content: dict[str, Any] = {"timestamp": to_micros(event.timestamp), "things": things}
    if event.attributes:
        content["attributes"] = dict(event.attributes)
    if event.links:
        content["links"] = [_link_content(link) for link in event.links]
    return digest_of(content)


def adopted_digest(event: Event, thing_ids: Iterable[str]) -> int:
    """For an event found in a user's graph, whose labels and attributes were never on a topic."""
    return digest_of([to_micros(event.timestamp), list(thing_ids)])


def digest_of(content: object) -> int:
    """64 bits of JSON-like data. Only the contents under one id are ever compared."""
    return int.from_bytes(
        blake2b(_canonical(content).encode(), digest_size=8).digest(), signed=True
    )


def _link_content(link: Link) -> dict[str, Any]:
    content: dict[str, Any] = {"type": link.type, "source": link.source, "target": link.target}
    if link.amount is not None:
        content["amount"] = float(link.amount)
    if link.ended:
        content["ended"] = True
    return content
