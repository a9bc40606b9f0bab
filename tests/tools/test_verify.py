import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from pitwcc.cli.output import as_json
from pitwcc.core.policy import Policy
from pitwcc.graph.checkpoint import read_checkpoint, update
from pitwcc.graph.connection import statement
from pitwcc.tools.verify import Verification
from tests.support.building import build_graph, cypher, open_writer, plan_for
from tests.support.command import pitwcc
from tests.support.streams import POLICIES, CloseAges, awkward_stream, event, flag

# e joins {b, a} and {d, c} into the list e, b, a, d, c, whose root is a. f stays alone.
# i matches g and h, which do not match each other. k holds the hub x.
RECORDS = [
    *(event("a", 0, "x"), event("b", 10, "x", "y"), event("c", 20, "z"), event("d", 30, "z")),
    *(event("e", 40, "y", "z", "w"), event("f", 50, "v")),
    *(event("g", 60, age=30), event("h", 70, age=34), event("i", 80, age=32)),
    *(event("j", 90, "x"), event("k", 100, "x"), flag("b", 200), flag("f", 200)),
    flag("f", 300, flagged=False),
]
POLICY = Policy(matcher=CloseAges(), hub_limit=3)

EDGES = [
    ("b", "COMPONENT_PARENT", "e"),
    ("a", "DFS_NEXT", "d"),
    ("e", "LAST_DFS_NODE_IN_COMP", "c"),
    ("c", "PITWCC_UNION", "a"),
    ("h", "PITWCC_SAME", "g"),
]
PROPERTIES = {
    "e": [
        *("component_id", "component_size", "component_things", "things_by_label"),
        *("component_span_seconds", "component_velocity", "prior_components", "prior_max_size"),
        *("prior_max_velocity", "new_things", "shared_things", "hub_things", "timestamp"),
        *("event_time", "attributes", "pitwcc_set", "pitwcc_first", "pitwcc_oldest"),
    ],
    "i": ["entity_id", "entity_size", "match_score", "pitwcc_entity"],
}


def damages():
    """Cypher, the event that must be named, and words of its problem."""
    for source, kind, target in EDGES:
        delete = f"MATCH ({source})-[r:{kind}]->({target}) DELETE r"
        yield delete, source, f"lacks its {kind} to '{target}'"
        yield f"CREATE ({source})-[:{kind}]->({target})", source, f"wrong {kind} to '{target}'"
        yield f"{delete} CREATE ({source})-[:{kind}]->(f)", source, f"wrong {kind} to 'f'"
        yield f"CREATE ({target})-[:{kind}]->({source})", target, f"wrong {kind} to '{source}'"
        yield f"CREATE (f)-[:{kind}]->(:Other)", "f", f"wrong {kind}"
    for name, properties in PROPERTIES.items():
        for each in properties:
            for value in ("null", "-7", "[date()]"):
                yield f"SET {name}.{each} = {value}", name, each
    x = "MATCH (x:Thing {thing_id: 'x'})"
    yield from [
        (f"{x} CREATE (f)-[:WITH]->(x)", "f", "component_size"),
        (f"{x} CREATE (b)-[:WITH]->(x)", "b", "WITH twice"),
        (f"{x} MATCH (b)-[r:WITH]->(x) DELETE r", "b", "component_size"),
        (f"{x} SET x.pitwcc_set = 6", "a", "pitwcc_set"),
        (f"{x} SET x.pitwcc_flagged_holders = 2", "a", "2 flagged holders, not 1"),
        (f"{x} REMOVE x:Card", "a", "things_by_label"),
        (f"{x} REMOVE x:Thing", "a", "no Thing"),
        (f"{x} SET x.thing_id = [1]", "a", "no Thing"),
        ("MATCH (f)-[r:WITH]->() DELETE r", "f", "component_things"),
        ("CREATE (f)-[:WITH]->(:Thing {thing_id: 'new'})", "f", "component_things"),
        ("MATCH (k)-[r:WITH_HUB]->() DELETE r", "k", "hub_things"),
        ("MATCH (i)-[r:WITH]->()<-[:WITH]-(h) DELETE r", "i", "entity_size"),
        ("MATCH (b)-[:HAS_VERDICT]->(v) DETACH DELETE v", "b", "pitwcc_flagged"),
        ("SET f.pitwcc_flagged = true", "f", "pitwcc_flagged"),
        ("SET a.pitwcc_flagged_events = 2", "a", "2 flagged (should be 1)"),
        ("SET a.pitwcc_head = 2", "a", "head 2 (should be 10)"),
        ("SET g.pitwcc_entity_size = 2", "g", "size 3"),
        ("SET g.pitwcc_entity_id = 'h'", "g", "id 'g'"),
        ("REMOVE g.pitwcc_entity_first", "g", "first 7"),
        ("SET e.component_diameter = 5", "e", "component_diameter"),
        ("SET e.event_time = datetime('2030-01-01')", "e", "timestamp"),
        ("REMOVE e:ComponentNode", "e", "is_component_node"),
        ("SET f.event_id = 7", 7, "event_id"),
        ("DETACH DELETE c", None, "is missing"),
        ("SET c.sequence = 3.5", "c", "not in the sequence"),
        ("SET c.sequence = date()", "c", "not in the sequence"),
        ("CREATE (:Event {event_id: 'stray'})", "stray", "not in the sequence"),
        ("CREATE (:Event {event_id: 'stray', sequence: 12})", "stray", "not in the sequence"),
        ("CREATE (:Other)-[:DFS_NEXT]->(f)", "f", "no event"),
    ]


def build(graph, records, policy=POLICY):
    build_graph(graph, records, policy)
    update(graph, read_checkpoint(graph), running=False)


def faults(graph):
    return list(Verification(graph).faults())


class InTransaction:
    """A Graph whose reads see damage that is never committed."""

    def __init__(self, transaction):
        self._transaction = transaction

    def run(self, name, **parameters):
        return list(self._transaction.run(statement(name), parameters))

    stream = run


def test_each_kind_of_damage_names_its_event(graph):
    build(graph, RECORDS)
    assert faults(graph) == []
    missed = {}
    for damage, event_id, words in damages():
        with graph.session() as session, session.begin_transaction() as transaction:
            named = [each for each in "abcdefghijk" if re.search(rf"(?<![\w'.]){each}\b", damage)]
            matches = "".join(f"MATCH ({each}:Event {{event_id: '{each}'}}) " for each in named)
            transaction.run(matches + damage).consume()
            found = faults(InTransaction(transaction))
            transaction.rollback()
        as_json(found)
        if not any(each.event_id == event_id and words in each.problem for each in found):
            missed[damage] = found
    assert missed == {}


def test_the_command_exits_1_with_the_faults_as_rows(graph, graph_settings):
    build(graph, RECORDS)
    assert "Events checked: 11." in pitwcc(graph_settings, "verify").stderr
    cypher(graph, "MATCH (e:Event {event_id: 'c'}) DETACH DELETE e")
    done = pitwcc(graph_settings, "verify", "--limit", 2, check=False)
    assert done.returncode == 1
    assert done.rows[0] == {"event_id": None, "sequence": 3, "problem": "is missing"}
    assert done.rows[1]["event_id"] == "d"
    assert done.stderr.startswith("pitwcc: Faults found: 2 or more.")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_whole_graph_passes(graph, policy, monkeypatch):
    monkeypatch.setattr("pitwcc.tools.verify.PAGE", 70)
    build(graph, awkward_stream(5, 300), Policy(**POLICIES[policy]))
    cypher(graph, "MATCH (t:Thing) SET t:Reviewed, t.note = 'added by the user'")
    assert faults(graph) == []


def test_later_writes_are_let_pass_but_earlier_damage_is_not(graph):
    records = awkward_stream(6, 400)
    build(graph, records[:200])
    whole, damaged = Verification(graph), Verification(graph)
    build(graph, records[200:])
    assert list(whole.faults()) == []
    assert whole.was_written_to
    cypher(graph, "MATCH (e:Event {sequence: 9}) CREATE (e)-[:COMPONENT_PARENT]->(e)")
    assert [each.sequence for each in damaged.faults()] == [9]


def test_a_graph_passes_beside_a_live_writer(graph):
    records, finished = awkward_stream(7, 20_000, things=10_000), threading.Event()
    writer = open_writer(graph, Policy(exact_limit=50), group_commit=5)
    writer.commit(plan_for(writer, records[:100], 0))

    def write():
        for start in range(100, len(records), 5):
            writer.commit(plan_for(writer, records[start : start + 5], start))
            if finished.wait(0.005):
                return

    with ThreadPoolExecutor(1) as background:
        writing, verification = background.submit(write), Verification(graph)
        try:
            assert list(verification.faults()) == []
        finally:
            finished.set()
        writing.result()
    assert verification.was_written_to
