// Events that the checkpoint does not account for, and relationships of the forest that start
// outside it.
// $events: how many the checkpoint counts.
// Null is tested by itself: Neo4j 5.26 misses an absent property in `NOT x IS :: T NOT NULL`.
CALL () {
  MATCH (e:Event)
  WHERE e.sequence IS NULL OR e.sequence IS NOT :: INTEGER OR e.sequence < 1 OR e.sequence > $events
  RETURN e, 'is not in the sequence that the checkpoint counts' AS problem
  UNION ALL
  MATCH (other)-[r:COMPONENT_PARENT|DFS_NEXT|LAST_DFS_NODE_IN_COMP]->(e:Event)
  WHERE NOT other:Event
  RETURN e, 'has ' + type(r) + ' from a node that is no event' AS problem
}
RETURN e.event_id AS event_id, e.sequence AS sequence, problem
