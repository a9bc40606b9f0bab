"""What the product is measured against, on the same servers and through the same driver."""

import time

from pitwcc.core.times import to_micros

ONE_WRITE = "CREATE (:Floor {number: $number})"
# A commit for each node but, like the consumer, no round trip for each.
COMMIT_FLOOR = """CYPHER 5
UNWIND range(1, $count) AS number
CALL (number) { CREATE (:Floor) } IN TRANSACTIONS OF 1 ROW
"""

# The published model's way, made correct: the heads are found before the event holds its Things,
# from one holder of each Thing, by walking COMPONENT_PARENT.
INGEST = """CYPHER 5
WITH COLLECT {
  UNWIND $things AS wanted
  MATCH (thing:Thing {thing_id: wanted.id})
  CALL (thing) { MATCH (thing)<-[:WITH]-(member) RETURN member LIMIT 1 }
  MATCH (member)-[:COMPONENT_PARENT*0..]->(head)
  WITH DISTINCT head WHERE NOT EXISTS { (head)-[:COMPONENT_PARENT]->() }
  MATCH (head)-[:LAST_DFS_NODE_IN_COMP]->(last)
  RETURN [head, last] ORDER BY head.event_id
} AS stretches
CREATE (e:Event:ComponentNode {event_id: $event_id, timestamp: datetime({epochMillis: $millis})})
FOREACH (wanted IN $things |
  MERGE (thing:Thing {thing_id: wanted.id}) ON CREATE SET thing:$(wanted.labels)
  CREATE (e)-[:WITH]->(thing)
)
WITH e, [each IN stretches | each[0]] AS heads, [e] + [each IN stretches | each[1]] AS lasts
FOREACH (i IN range(0, size(heads) - 1) |
  FOREACH (head IN [heads[i]] | FOREACH (last IN [lasts[i]] |
    CREATE (head)-[:COMPONENT_PARENT]->(e), (last)-[:DFS_NEXT]->(head)
  ))
)
FOREACH (last IN [lasts[-1]] | CREATE (e)-[:LAST_DFS_NODE_IN_COMP]->(last))
"""
COUNT_MEMBERS = """CYPHER 5
MATCH (:Event {event_id: $event_id})-[:DFS_NEXT*0..]->(member)
RETURN count(DISTINCT member)
"""
WHOLE_NODES = """CYPHER 5
MATCH (e:Event {event_id: $event_id})
MATCH (e)-[:COMPONENT_PARENT*0..]->(head)
WHERE %s
WITH head LIMIT 1
MATCH (head)-[:LAST_DFS_NODE_IN_COMP]->(last)
MATCH list = (head)-[:DFS_NEXT*0..]->(last)
WITH list LIMIT 1
UNWIND nodes(list) AS member
RETURN member
"""
_HEAD_CONDITIONS = {
    "event": "head = e",
    "now": "NOT EXISTS { (head)-[:COMPONENT_PARENT]->() }",
    "date": "NOT EXISTS { (head)-[:COMPONENT_PARENT]->(n) WHERE n.timestamp <= datetime($at) }",
}


def commit_floor_rate(graph, count):
    with graph.session() as session:
        began = time.perf_counter()
        session.run(COMMIT_FLOOR, count=count).consume()
        return count / (time.perf_counter() - began)


def published_method(graph, events):
    """Returns each event's component size, and the seconds from the start until it was known."""
    sizes, times = [], []
    with graph.session() as session:
        began = time.perf_counter()
        for event in events:
            things = {thing.thing_id: list(thing.labels) for thing in event.things}
            session.run(
                INGEST,
                event_id=event.event_id,
                millis=to_micros(event.timestamp) // 1_000,
                things=[{"id": name, "labels": labels} for name, labels in things.items()],
            ).consume()
            sizes.append(session.run(COUNT_MEMBERS, event_id=event.event_id).single()[0])
            times.append(time.perf_counter() - began)
    return sizes, times


def whole_nodes(graph, event_id, at):
    """A component's ids, by walking the forest and the list and returning the nodes."""
    kind = at if isinstance(at, str) else "date"
    with graph.session() as session:
        rows = session.run(
            WHOLE_NODES % _HEAD_CONDITIONS[kind],
            event_id=event_id,
            at=at.isoformat() if kind == "date" else None,
        )
        return [row[0]["event_id"] for row in rows]
