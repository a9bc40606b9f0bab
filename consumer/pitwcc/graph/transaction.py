"""Turns outcomes into the lists that `cypher/write/apply.cypher` writes in one transaction."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import repeat
from typing import Any

from pitwcc.core.entities import IDENTITY_PREFIX, Resolution
from pitwcc.core.history import Past
from pitwcc.core.limits import IDENTITY_LABEL
from pitwcc.core.outcomes import Applied, Backfilled, Outcome, Placement, Rejected, Verdict
from pitwcc.graph.pasts import pack, packed_size
from pitwcc.graph.stored import epoch_of, properties_of

# The properties that most events have, in the statement's order. Any others go in a map.
LISTED = (
    "event_id", "sequence", "offset", "attributes", "component_id", "component_size",
    "component_things", "things_by_label", "component_diameter", "component_span_seconds",
    "component_velocity", "prior_components", "prior_max_size", "prior_max_diameter",
    "prior_max_velocity", "new_things", "shared_things", "flagged_events", "flagged_things",
    "distance_to_flagged", "hub_things", "pitwcc_digest", "pitwcc_set", "pitwcc_first",
    "pitwcc_oldest", "pitwcc_head", "pitwcc_history",
)  # fmt: skip
_MATCHED_LISTS = ("adopted", "holds", "edges", "event_totals", "thing_totals", "links", "verdicts")
# What an event's numbers take, and what any other row takes besides its text.
_EVENT_BYTES = 600
_ROW_BYTES = 50
_NO_PROPERTIES: dict[str, Any] = {}


class Transaction:
    """Running totals keep only their last value, so a group of records writes each once."""

    def __init__(self, log: int) -> None:
        self.size = 0  # about the bytes that it sends, and never far below
        self._log = log
        self._lists: defaultdict[str, list[Any]] = defaultdict(list)
        self._event_totals: defaultdict[int, dict[str, Any]] = defaultdict(dict)
        self._thing_totals: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        self._blocks: dict[int, tuple[int, ...]] = {}
        self._pasts: dict[str, Past] = {}
        self._created: dict[str, list[Any]] = {}  # the row of each new Thing

    def add(self, outcome: Outcome, offset: int | None) -> None:
        """`offset` is None in a backfill."""
        self.size += _ROW_BYTES
        if isinstance(outcome, Applied):
            self._add_event(outcome, offset)
        elif isinstance(outcome, Verdict):
            self._add_verdict(outcome)
        elif offset is None:
            return
        elif isinstance(outcome, Backfilled):
            self._event_totals[outcome.features.sequence].update(self._source(offset))
        elif isinstance(outcome, Rejected):
            reason, detail = str(outcome.reason), outcome.detail
            self.count([detail])
            self._lists["rejections"].append(
                {"offset": offset, "log": self._log, "reason": reason, "detail": detail}
            )

    def keep_pasts(self, pasts: Mapping[str, Past]) -> None:
        for thing_id, past in pasts.items():
            self.size += packed_size(past) + len(thing_id) + _ROW_BYTES
            self._pasts[thing_id] = past

    def parameters(self) -> dict[str, Any]:
        for thing_id, past in self._pasts.items():
            if thing_id in self._created:
                self._created[thing_id][2:] = [pack(past)]
            else:
                self._thing_totals[thing_id]["pitwcc_history"] = pack(past)
        lists: dict[str, Any] = dict(self._lists)
        if self._event_totals:
            lists["event_totals"] = list(self._event_totals.items())
        if self._thing_totals:
            lists["thing_totals"] = list(self._thing_totals.items())
        if self._blocks:
            lists["blocks"] = list(self._blocks.items())
        lists["matches"] = sum([len(lists[name]) for name in _MATCHED_LISTS if name in lists])
        lists["size"] = self.size
        return lists

    def count(self, texts: list[str]) -> None:
        """Each text stands for a row."""
        self.size += len("".join(texts).encode(errors="replace")) + _ROW_BYTES * len(texts)

    def _source(self, offset: int) -> dict[str, int]:
        return {"offset": offset, "pitwcc_log": self._log} if self._log else {"offset": offset}

    def _add_event(self, applied: Applied, offset: int | None) -> None:
        features, placement = applied.features, applied.placement
        sequence = features.sequence
        properties = properties_of(features)
        properties["pitwcc_digest"] = applied.digest
        properties["pitwcc_set"] = placement.key
        properties["pitwcc_first"] = placement.first
        properties["pitwcc_oldest"] = placement.oldest
        if offset is not None:
            properties.update(self._source(offset))
        time = epoch_of(features.event_time)
        row: dict[str, Any] = {"event_time": time}

        if applied.adopted:
            row["properties"] = properties
            self._lists["adopted"].append(row)
            for thing_id in applied.holding.new:
                self._thing_totals[thing_id]["pitwcc_set"] = placement.key
        else:
            self._lists["events"].append(row)
            late = features.as_of != features.event_time
            row["timestamp"] = epoch_of(features.as_of) if late else time
            row["set"] = placement.key
            row["created"] = self._hold_things(applied)

        if placement.superseded:
            self._join(sequence, placement)
        else:
            properties["pitwcc_head"] = sequence
            if applied.adopted:
                self._lists["edges"].append((sequence, "LAST_DFS_NODE_IN_COMP", sequence))
            else:
                row["alone"] = (True,)
        if placement.absorbed:
            self._event_totals[placement.key]["pitwcc_flagged_events"] = (
                features.flagged_events or None
            )
        if applied.resolution is not None:
            row["created"].append((IDENTITY_PREFIX + features.event_id, (IDENTITY_LABEL,)))
            self._add_matches(sequence, applied.resolution, properties)
        if applied.links:
            self._add_links(applied, time)
        self.keep_pasts(applied.pasts)
        self.size += _EVENT_BYTES + 3 * _ROW_BYTES * len(placement.superseded)
        self.count(_texts(applied, properties))
        if not applied.adopted:
            row["listed"] = list(map(properties.pop, LISTED, repeat(None)))
            if properties:
                row["others"] = (properties,)

    def _hold_things(self, applied: Applied) -> list[Any]:
        """Returns the Things to create along with the event, which spares looking them up."""
        sequence, holding = applied.features.sequence, applied.holding
        created = []
        for thing_id in holding.new:
            if thing_id in holding.created:
                created.append(self._create(thing_id, holding.created[thing_id]))
            else:
                self._lists["holds"].append((sequence, "WITH", thing_id, _NO_PROPERTIES))
                self._thing_totals[thing_id]["pitwcc_set"] = applied.placement.key
        for thing_id in holding.shared:
            self._lists["holds"].append((sequence, "WITH", thing_id, _NO_PROPERTIES))
        for thing_id in holding.hubs:
            if thing_id in holding.created:
                self._lists["hubs"].append(self._create(thing_id, holding.created[thing_id]))
            self._lists["holds"].append((sequence, "WITH_HUB", thing_id, _NO_PROPERTIES))
        return created

    def _create(self, thing_id: str, labels: tuple[str, ...]) -> list[Any]:
        row = self._created[thing_id] = [thing_id, labels]
        return row

    def _join(self, sequence: int, placement: Placement) -> None:
        edges = self._lists["edges"]
        previous = sequence
        for head, last in placement.superseded:
            edges += ((head, "COMPONENT_PARENT", sequence), (previous, "DFS_NEXT", head))
            previous = last
        edges.append((sequence, "LAST_DFS_NODE_IN_COMP", previous))
        edges += [(key, "PITWCC_UNION", placement.key) for key in placement.absorbed]
        self._event_totals[placement.key]["pitwcc_head"] = sequence

    def _add_matches(self, sequence: int, found: Resolution, properties: dict[str, Any]) -> None:
        properties["pitwcc_entity"] = found.key
        root = properties if found.key == sequence else self._event_totals[found.key]
        root["pitwcc_entity_id"] = found.entity_id
        root["pitwcc_entity_first"] = found.first_sequence
        root["pitwcc_entity_size"] = found.size
        for event_id, match in found.matches:
            self._lists["holds"].append(
                (sequence, "WITH", IDENTITY_PREFIX + event_id, match._asdict())
            )
        for key in found.absorbed:
            self._lists["edges"].append((key, "PITWCC_SAME", found.key))
        self._blocks.update(found.blocks)
        self.size += sum([_ROW_BYTES + 9 * len(block) for block in found.blocks.values()])

    def _add_links(self, applied: Applied, time: tuple[int, int]) -> None:
        for position, link in enumerate(applied.links):
            properties = {
                "type": link.type,
                "amount": None if link.amount is None else float(link.amount),
                "ended": bool(link.ended),
                "event_id": applied.features.event_id,
                "sequence": applied.features.sequence,
                "position": position,
            }
            ends = {"source": link.source, "target": link.target}
            self._lists["links"].append({**ends, "properties": properties, "event_time": time})

    def _add_verdict(self, verdict: Verdict) -> None:
        properties = {
            "flagged": verdict.flagged,
            "after_sequence": verdict.after_sequence,
            "number": verdict.number,
        }
        time = epoch_of(verdict.timestamp)
        self._lists["verdicts"].append(
            {"sequence": verdict.sequence, "properties": properties, "timestamp": time}
        )
        self._event_totals[verdict.sequence]["pitwcc_flagged"] = verdict.event_is_flagged or None
        self._event_totals[verdict.key]["pitwcc_flagged_events"] = verdict.flagged_events or None
        for thing_id, count in verdict.flagged_holders.items():
            self._thing_totals[thing_id]["pitwcc_flagged_holders"] = count or None
        self.keep_pasts(verdict.pasts)
        self.size += 3 * _ROW_BYTES
        self.count(list(verdict.flagged_holders))


def _texts(applied: Applied, properties: dict[str, Any]) -> list[str]:
    """All that an event writes whose length its producer decides."""
    event_id, holding = applied.features.event_id, applied.holding
    texts = [
        event_id,
        properties["component_id"],
        properties["attributes"],
        properties["things_by_label"],
        properties.get("pitwcc_history", ""),
        *holding.new,
        *holding.shared,
        *holding.hubs,
    ]
    for labels in holding.created.values():
        texts += labels
    for link in applied.links:
        texts += (link.type, link.source, link.target, event_id)
    if (found := applied.resolution) is not None:
        texts += (event_id, found.entity_id, found.entity_id)
        for earlier, match in found.matches:
            texts += (earlier, *match.rules)
    return texts
