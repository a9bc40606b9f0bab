"""Brute-force views of a stream at a moment, and the cost of a query on the server."""

import random

from pitwcc.core.records import Flag
from pitwcc.graph.connection import statement


def moments(oracle, seed):
    """Each event at itself, now, and at the time of some record, so that ends are met exactly."""
    rng = random.Random(seed)
    flags = [flag for flags in oracle.verdicts.values() for flag in flags]
    times = [record.timestamp for record in (*oracle.events.values(), *flags)]
    for event_id in oracle.events:
        for at in ("event", "now", max(rng.sample(times, 2))):
            yield event_id, at


def flagged_at(records, event_id, at):
    """The ids of all the events that are flagged at that moment."""
    arrived, repeats, holding = set(), set(), {}
    for record in records:
        if not isinstance(record, Flag):
            if at == "event" and record.event_id == event_id:
                break
            arrived.add(record.event_id)
        elif record.event_id in arrived and record not in repeats:
            repeats.add(record)
            in_time = isinstance(at, str) or record.timestamp <= at
            if in_time and record.timestamp >= holding.get(record.event_id, record).timestamp:
                holding[record.event_id] = record
    return {name for name, verdict in holding.items() if verdict.flagged}


class Profiled:
    """A graph that adds up the database hits of all that it runs, and the size of the answers."""

    def __init__(self, graph):
        self._graph, self.hits, self.characters = graph, 0, 0

    def run(self, name, /, **parameters):
        with self._graph.session() as session:
            result = session.run(statement(name).replace("\n", " PROFILE\n", 1), parameters)
            rows = list(result)
            self.hits += _hits(result.consume().profile)
        self.characters += len(str([row.values() for row in rows]))
        return rows


def _hits(plan):
    return plan.get("dbHits", 0) + sum(map(_hits, plan.get("children", ())))
