"""Builds graphs as the consumer does, without Kafka, and reads them back whole."""

from collections import Counter

from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.graph.checkpoint import claim, ensure_checkpoint, save, writer_name
from pitwcc.graph.connection import Graph, statement
from pitwcc.graph.lineage import adopt_settings
from pitwcc.graph.schema import ensure_schema
from pitwcc.graph.writer import GraphWriter


class Profiled(Graph):
    """Keeps each statement's operators and db hits."""

    def __init__(self, settings):
        super().__init__(settings)
        self.operators, self.hits = {}, Counter()

    def run(self, name, /, **parameters):
        if name.startswith("schema/"):
            return super().run(name, **parameters)
        with self.session() as session:
            result = session.run(statement(name).replace("\n", " PROFILE\n", 1), parameters)
            rows, steps = list(result), [result.consume().profile]
        while steps:
            step = steps.pop()
            steps += step.get("children", [])
            self.operators.setdefault(name, set()).add(step["operatorType"].partition("@")[0])
            self.hits[name] += step.get("dbHits", 0)
        return rows


def open_writer(graph, policy=None, group_commit=1, limits=None, cache_size=0):
    policy, limits = policy or Policy(), limits or Limits()
    ensure_schema(graph)
    mine = claim(graph, writer_name("test"), ensure_checkpoint(graph), ())
    mine = save(graph, mine, adopt_settings(mine, policy, limits))
    return GraphWriter(
        graph, mine, policy, limits, group_commit=group_commit, cache_size=cache_size
    )


def plan_for(writer, records, first_offset):
    offsets = range(first_offset, first_offset + len(records))
    return writer.plan([(record, None) for record in records], offsets)


def build_graph(
    graph, records, policy=None, *, group_commit=1_000, batch=1_000, cold=False, limits=None
):
    """Returns the outcomes. With `cold`, the cache is emptied after every batch."""
    records, writer, outcomes = list(records), open_writer(graph, policy, group_commit, limits), []
    first = ensure_checkpoint(graph).next_offset
    for start in range(0, len(records), batch):
        plan = plan_for(writer, records[start : start + batch], first + start)
        writer.commit(plan)
        outcomes += plan.outcomes
        if cold:
            writer.trim_cache()
    return outcomes


def cypher(graph, text, **parameters):
    with graph.session() as session:
        return session.run(text, parameters).values()


def snapshot(graph, without=()):
    """Every node but the checkpoint and every relationship, in a form that compares."""

    def describe(labels, properties):
        kept = {name: value for name, value in properties.items() if name not in without}
        return repr((sorted(labels), sorted(kept.items())))

    nodes = {
        key: describe(labels, properties)
        for key, labels, properties in cypher(
            graph,
            "MATCH (n) WHERE NOT n:PitwccCheckpoint RETURN elementId(n), labels(n), properties(n)",
        )
    }
    relationships = cypher(
        graph, "MATCH (a)-[r]->(b) RETURN elementId(a), type(r), properties(r), elementId(b)"
    )
    return sorted(nodes.values()), sorted(
        (nodes[a], describe([kind], properties), nodes[b])
        for a, kind, properties, b in relationships
    )
