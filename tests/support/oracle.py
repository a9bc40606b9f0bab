"""The definitions, by brute force on networkx. It shares no logic with the product."""

from collections import Counter
from datetime import timedelta

import networkx as nx

from pitwcc.core.records import Features, Flag
from tests.support.history_oracle import history_of


class Oracle:
    """`outcomes` has, for each record, Features, "flag", "duplicate" or a dead letter's reason."""

    def __init__(
        self,
        records,
        exact_limit=10_000,
        hub_limit=None,
        hub_limits=None,
        ignored_things=(),
        matcher=None,
        history=None,
    ):
        self.history = history
        self.exact_limit, self.matcher = exact_limit, matcher
        self.hub_limit, self.hub_limits, self.ignored = hub_limit, hub_limits or {}, ignored_things
        self.graph, self.people = nx.Graph(), nx.Graph()
        self.events, self.held, self.labels, self.verdicts, self.identities = {}, {}, {}, {}, {}
        self.features, self.members = {}, {}
        self.outcomes = [self.apply(record) for record in records]

    def apply(self, record):
        if isinstance(record, Flag):
            if record.event_id not in self.events:
                return "unknown-event"
            seen = self.verdicts.setdefault(record.event_id, [])
            seen.append(record)
            return "flag" if seen.count(record) == 1 else "duplicate"
        if record.event_id in self.events:
            same = record == self.events[record.event_id]
            return "duplicate" if same else "conflicting-duplicate"
        self.features[record.event_id] = self._add(record)
        return self.features[record.event_id]

    def component(self, event_id, at):
        if at == "event":
            return self.members[event_id]
        states = [
            members
            for members in self.members.values()
            if event_id in members
            and (at == "now" or all(self.events[each].timestamp <= at for each in members))
        ]
        return max(states, key=len, default=set())

    def is_flagged(self, event_id):
        verdict = self.verdict_on(event_id)
        return verdict is not None and verdict.flagged

    def verdict_on(self, event_id):
        current = None
        for verdict in dict.fromkeys(self.verdicts.get(event_id, [])):
            if current is None or verdict.timestamp >= current.timestamp:
                current = verdict
        return current

    def _holders(self, thing_id):
        return [event_id for event_id, held in self.held.items() if thing_id in held]

    def _is_hub(self, thing_id):
        limits = [self.hub_limits[x] for x in self.labels[thing_id] if x in self.hub_limits]
        limit = min(limits) if limits else self.hub_limit
        return thing_id in self.ignored or (limit and len(self._holders(thing_id)) >= limit)

    def _match(self, event):
        """The scores by earlier event, or None for an event with no profile."""
        profile = self.matcher and self.matcher.profile(event.attributes)
        if not profile:
            return None
        found = {
            other: match.score
            for other in self.people
            if (
                match := self.matcher.compare(
                    profile, self.matcher.profile(self.events[other].attributes)
                )
            )
        }
        self.people.add_node(event.event_id)
        self.people.add_edges_from((event.event_id, other) for other in found)
        self.identities[event.event_id] = {event.event_id, *found}
        return found

    def _measure(self, members):
        times = [self.events[each].timestamp for each in members]
        span = (max(times) - min(times)) // timedelta(seconds=1)
        exact = len(members) <= self.exact_limit
        diameter = nx.diameter(self.graph.subgraph(members).copy()) if exact else None
        return len(members), diameter, len(members) / span if span else 0.0, span, max(times)

    def _add(self, event):
        me = event.event_id
        own = {thing.thing_id for thing in event.things}
        for thing_id in own - self.labels.keys():
            self.labels[thing_id] = {
                label for each in event.things if each.thing_id == thing_id for label in each.labels
            }
        held = {thing_id for thing_id in own if not self._is_hub(thing_id)}
        shared = {thing_id for thing_id in held if self._holders(thing_id)}
        flagged_things = sum(any(map(self.is_flagged, self._holders(each))) for each in held)
        scores = self._match(event)
        neighbours = {other for thing_id in held for other in self._holders(thing_id)} | {
            other
            for other, identities in self.identities.items()
            if other != me and identities & self.identities.get(me, set())
        }
        touched = {frozenset(nx.node_connected_component(self.graph, x)) for x in neighbours}
        priors = [self._measure(members) for members in touched]
        prior_diameters = [prior[1] for prior in priors]

        history = {"history": history_of(event, self)} if self.history else {}
        self.events[me], self.held[me] = event, held
        self.graph.add_node(me)
        self.graph.add_edges_from((me, other) for other in neighbours)
        members = self.members[me] = nx.node_connected_component(self.graph, me)
        size, diameter, velocity, span, newest = self._measure(members)
        things = set().union(*(self.held[each] for each in members))
        hops = nx.single_source_shortest_path_length(self.graph, me)
        to_flagged = [hops[each] for each in members if self.is_flagged(each)]
        person = set() if scores is None else nx.node_connected_component(self.people, me)
        return Features(
            event_id=me,
            event_time=event.timestamp,
            as_of=newest,
            sequence=len(self.events),
            attributes=dict(event.attributes),
            component_id=next(each for each in self.events if each in members),
            component_size=size,
            component_things=len(things),
            things_by_label=dict(Counter(x for each in things for x in self.labels[each])),
            component_diameter=diameter,
            component_span_seconds=span,
            component_velocity=velocity,
            prior_components=len(touched),
            prior_max_size=max((prior[0] for prior in priors), default=None),
            prior_max_diameter=None
            if None in prior_diameters
            else max(prior_diameters, default=None),
            prior_max_velocity=max((prior[2] for prior in priors), default=None),
            new_things=len(held - shared),
            shared_things=len(shared),
            flagged_events=len(to_flagged),
            flagged_things=flagged_things,
            distance_to_flagged=None if diameter is None else min(to_flagged, default=None),
            hub_things=len(own - held),
            entity_id=next((each for each in self.events if each in person), None),
            entity_size=len(person) or None,
            match_score=max((scores or {}).values(), default=None),
            **history,
        )


def in_oracle_terms(outcome):
    match type(outcome).__name__:
        case "Applied":
            return outcome.features
        case "Rejected":
            return outcome.reason
        case name:
            return {"Verdict": "flag", "Duplicate": "duplicate"}[name]
