import random
from datetime import timedelta

import pytest

from pitwcc.consumer.attempts import run_consumer
from pitwcc.core.records import Event, Thing
from pitwcc.errors import PitwccError, UsageError
from pitwcc.graph.checkpoint import find_checkpoint
from pitwcc.graph.components import find_head
from pitwcc.tools.init import initialise
from pitwcc.tools.verify import Verification
from pitwcc.training.adoption import backfill_graph
from tests.support.backfills import (
    Interrupted,
    backfill,
    ignore,
    oracle_rows,
    stop_after,
    stored_rows,
    write_records,
)
from tests.support.building import cypher, snapshot
from tests.support.command import pitwcc
from tests.support.oracle import Oracle
from tests.support.streams import START, event
from tests.support.topics import published, send

ZONES = ["Z", "UTC", "+05:30", "-08:00", "Europe/Paris"]
USERS_DATA = """
MATCH (e:Event:Payment)
RETURN e.event_id, toString(e.timestamp), e.amount,
  COLLECT { MATCH (e)-[w:WITH]->(t:Thing:Card) RETURN [t.thing_id, t.note, w.role] AS x ORDER BY x }
ORDER BY e.event_id
"""
OK = "timestamp: datetime('2024-02-01')"
# Added to a sound graph: what is created, and the words that name the obstacle and its remedy.
OBSTACLES = {
    f"(:Event:ComponentNode {{event_id: 'x', {OK}}})": "something else: 1, such as 'x'. Delete",
    f"(e:Event {{event_id: 'x', {OK}}})-[:DFS_NEXT]->(e)": "something else: 1",
    f"(:Event {{event_id: 7, {OK}}})": "event_id is not text: 1.*toString",
    "(:Event {event_id: 'x', timestamp: '2024-02-01'})": "with a zone: 1, such as 'x'. Convert",
    "(:Event {event_id: 'x', timestamp: localdatetime()})": "with a zone: 1",
    "(:Event {event_id: 'x'})": "with a zone: 1",
    f"(:Event {{{OK}}})": "event_id is not text: 1",
    f"(:Event {{event_id: 'x', {OK}}})-[:WITH]->(:Thing)": "not a Thing with a text thing_id: 1",
    f"(:Event {{event_id: 'x', {OK}}})-[:WITH]->(:Card)": "not a Thing.*'x'. Give it both",
    f"(e:Event {{event_id: 'x', {OK}}})-[:WITH]->(:Thing {{thing_id: 'y'}})<-[:WITH]-(e)": (
        "same Thing twice: 1, such as 'x'. Delete"
    ),
    f"(:Event {{event_id: 'x', {OK}}})-[:WITH_HUB]->()": "WITH_HUB.*'x'.*use another",
    f"(:Event {{event_id: 'x', {OK}, component_size: 3}})": "'component_size'. Rename",
    "(:Event {event_id: 'x', timestamp: datetime('1970-01-01')})": "'x'.*PITWCC_EARLIEST_TIME",
    f"(:Event {{event_id: 'x', {OK}}})-[:WITH]->(:Thing:Identity {{thing_id: 'y'}})": (
        "'Identity' is pitwcc's own"
    ),
}


def history(count):
    """In the order that they must be applied. Most share their instant with others."""
    rng = random.Random(4)
    events = [
        event(
            f"{rng.choice('aZé')}{n}", n // 4, *{f"t{rng.randrange(count)}" for _ in range(n % 3)}
        )
        for n in range(count)
    ]
    return sorted(events, key=lambda each: (each.timestamp, each.event_id))


def load(graph, events):
    """As a user's own loader might: in any order, in any zone, with data of their own."""
    rng = random.Random(1)
    rows = [
        [
            e.event_id,
            int(e.timestamp.timestamp()),
            rng.choice(ZONES),
            [t.thing_id for t in e.things],
        ]
        for e in rng.sample(events, len(events))
    ]
    cypher(
        graph,
        """UNWIND $rows AS row
        CREATE (e:Event:Payment {event_id: row[0], amount: 12.5})
        SET e.timestamp = datetime({datetime: datetime({epochSeconds: row[1]}), timezone: row[2]})
        FOREACH (id IN row[3] |
          MERGE (t:Thing:Card {thing_id: id}) SET t.note = 'mine'
          CREATE (e)-[:WITH {role: 'payer'}]->(t))""",
        rows=rows,
    )


def adopt(settings, progress=ignore):
    return backfill_graph(settings, progress, force=False)


def assert_refused(settings, graph, words):
    before = snapshot(graph), find_checkpoint(graph)
    with pytest.raises(PitwccError, match=words):
        adopt(settings)
    assert (snapshot(graph), find_checkpoint(graph)) == before


def test_mixed_zones_and_ties_give_the_oracles_rows_and_keep_the_users_data(graph_settings, graph):
    load(graph, events := history(120))
    theirs = cypher(graph, USERS_DATA)
    assert pitwcc(graph_settings, "backfill", "--from-graph").rows[0]["events"] == 120
    assert stored_rows(graph) == oracle_rows(events)
    assert cypher(graph, USERS_DATA) == theirs
    assert list(Verification(graph).faults()) == []

    oracle, date = Oracle(events), START + timedelta(seconds=20)
    for each in events[60:84]:
        members = oracle.component(each.event_id, date)
        assert find_head(graph, each.event_id, date).size == len(members)


def test_it_resumes_when_stopped_and_when_events_were_added(graph_settings, graph, monkeypatch):
    monkeypatch.setattr("pitwcc.training.backfill.BATCH_SIZE", 15)
    settings, events = graph_settings.model_copy(update={"cache_size": 0}), history(120)
    load(graph, events[:90])
    with pytest.raises(Interrupted):
        adopt(settings, stop_after(30))
    assert list(Verification(graph).faults()) == []
    assert adopt(settings).sequence == 90
    load(graph, events[90:])
    assert adopt(settings).sequence == 120
    assert stored_rows(graph) == oracle_rows(events)
    assert list(Verification(graph).faults()) == []

    load(graph, [event("late", 3, "t1")])
    assert_refused(settings, graph, "before the last adopted one: 1, such as 'late'")
    cypher(graph, "MATCH (e:Event {event_id: 'late'}) SET e.timestamp = 'soon'")
    assert_refused(settings, graph, "with a zone: 1, such as 'late'")
    cypher(graph, "MATCH (e:Event) WHERE e.event_id = 'late' OR e.sequence = 5 DETACH DELETE e")
    assert_refused(settings, graph, "adopted events were changed")


def test_the_consumer_carries_on_from_an_adopted_graph(settings, graph):
    events = history(40)
    load(graph, events[:30])
    initialise(settings)
    with pytest.raises(PitwccError, match="backfill --from-graph"):
        run_consumer(settings, until_end=True)
    adopt(settings)
    # The topic's copy of an adopted event may have labels and attributes that the graph lacked.
    last = events[29]
    again = Event(last.event_id, last.timestamp, [Thing(t.thing_id) for t in last.things], {"n": 1})
    send(settings, [again, *events[30:]])
    run_consumer(settings, until_end=True)
    assert published(settings) == (list(enumerate(oracle_rows(events)[29:])), [])


@pytest.mark.parametrize("after_init", [False, True])
def test_each_obstacle_is_named_with_its_remedy(settings, graph, after_init):
    load(graph, history(3))
    if after_init:
        initialise(settings)
    cypher(graph, "MATCH (n) SET n:Sound")
    thing = {"(:Thing {thing_id: 'y', pitwcc_set: 1})": "pitwcc_ property: 1, such as 'y'"}
    for pattern, words in (OBSTACLES | thing).items():
        cypher(graph, f"CREATE {pattern}")
        assert_refused(settings, graph, words)
        cypher(graph, "MATCH (n:!Sound) DETACH DELETE n")

    # The driver cannot read this time back, so there is no snapshot to compare.
    cypher(graph, "CREATE (:Event {event_id: 'x', timestamp: datetime({year: 50000})})")
    with pytest.raises(PitwccError, match="'x': its year"):
        adopt(settings)


def test_repeated_ids_and_a_plain_index_are_obstacles(graph_settings, graph):
    for name in ("event_id", "thing_id"):
        cypher(graph, f"DROP CONSTRAINT pitwcc_{name} IF EXISTS")
    load(graph, [event("a", 0, "x"), event("a", 1)])
    cypher(graph, "CREATE (:Thing {thing_id: 'x'})")
    assert_refused(graph_settings, graph, r"node: 1, such as 'a'. Merge.*\n.*such as 'x'. Merge")

    cypher(graph, "MATCH (n) WHERE NOT (n)--() DELETE n")
    cypher(graph, "CREATE INDEX theirs FOR (e:Event) ON (e.event_id)")
    try:
        assert_refused(graph_settings, graph, "'theirs' on Event.event_id .* Drop it")
    finally:
        cypher(graph, "DROP INDEX theirs")
    assert adopt(graph_settings).sequence == 1


def test_settings_that_would_alter_the_users_edges_are_refused(graph_settings):
    with pytest.raises(UsageError, match="PITWCC_HUB_LIMIT would alter your WITH"):
        adopt(graph_settings.model_copy(update={"hub_limit": 5}))


def test_a_file_is_never_backfilled_among_a_users_events(graph_settings, graph, tmp_path):
    assert_refused(graph_settings, graph, "no node labelled Event")
    load(graph, history(3))
    with pytest.raises(Interrupted):
        adopt(graph_settings, stop_after(0))
    with pytest.raises(PitwccError, match="already holds events"):
        backfill(graph_settings, write_records(tmp_path / "more.jsonl", [event("z", 9)]))
