"""The events of one person at a moment, and why each of them matched."""

from typing import Any

from pitwcc.analyses.events import is_identity, read_event
from pitwcc.analyses.nearby import nearest_events
from pitwcc.core.times import Moment
from pitwcc.graph.components import find_head
from pitwcc.graph.connection import Graph


def entity(graph: Graph, event_id: str, at: Moment) -> list[dict[str, Any]]:
    """What matches alone connect to the event, within its component at `at`, in log order.

    Empty when the event had not happened by then, or was never compared with others.
    """
    head = find_head(graph, event_id, at)
    start = read_event(graph, event_id)
    if head is None or start.features.entity_id is None:
        return []
    found = nearest_events(graph, start, head, limit=head.size, through=is_identity)
    members = sorted(found, key=lambda member: member.features.sequence)
    order = {member.features.event_id: member.features.sequence for member in members}
    return [
        {
            "event_id": member.features.event_id,
            "event_time": member.features.event_time,
            "sequence": member.features.sequence,
            "entity_id": members[0].features.event_id,
            "matches": [
                {"event_id": earlier, **member.matches[earlier]._asdict()}
                for earlier in sorted(member.matches, key=order.__getitem__)
            ],
            "attributes": member.features.attributes,
        }
        for member in members
    ]
