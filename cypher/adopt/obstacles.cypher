// Counts what keeps a user's graph from being adopted, with a few examples of each kind.
// $own: the properties that pitwcc would write on an event. $shown: how many examples.
// $adopted: how many events an earlier run took on. What it wrote on those is no obstacle.
// Null is tested by itself: Neo4j 5.26 misses an absent property in `NOT x IS :: T NOT NULL`.
CALL () {
  MATCH (e:Event)
  WHERE ($adopted = 0 OR e.pitwcc_digest IS NULL)
    AND (e:ComponentNode OR EXISTS { (e)-[:COMPONENT_PARENT|DFS_NEXT|LAST_DFS_NODE_IN_COMP]-() })
  RETURN 'forest' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event)
  WHERE ($adopted = 0 OR e.pitwcc_digest IS NULL)
    AND EXISTS { (e)-[:WITH_HUB|HAS_VERDICT|PITWCC_UNION|PITWCC_SAME]->() }
  RETURN 'relationship' AS kind, e.event_id AS example
  UNION ALL
  MATCH (t:Thing) WHERE $adopted = 0 AND any(key IN keys(t) WHERE key STARTS WITH 'pitwcc_')
  RETURN 'thing_property' AS kind, t.thing_id AS example
  UNION ALL
  MATCH (e:Event) WHERE e.event_id IS NULL OR e.event_id IS NOT :: STRING
  RETURN 'event_id' AS kind, elementId(e) AS example
  UNION ALL
  MATCH (e:Event) WHERE e.timestamp IS NULL OR e.timestamp IS NOT :: ZONED DATETIME
  RETURN 'timestamp' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event) WITH e.event_id AS id, count(*) AS events WHERE events > 1 AND id IS NOT NULL
  RETURN 'repeated_event' AS kind, id AS example
  UNION ALL
  MATCH (t:Thing) WITH t.thing_id AS id, count(*) AS things WHERE things > 1 AND id IS NOT NULL
  RETURN 'repeated_thing' AS kind, id AS example
  UNION ALL
  MATCH (e:Event)
  WHERE EXISTS {
    (e)-[:WITH]->(t) WHERE NOT t:Thing OR t.thing_id IS NULL OR t.thing_id IS NOT :: STRING
  }
  RETURN 'thing_id' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event)
  WHERE COUNT { (e)-[:WITH]->() } > COUNT { MATCH (e)-[:WITH]->(t) RETURN DISTINCT t }
  RETURN 'parallel' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event) WHERE $adopted = 0 OR e.pitwcc_digest IS NULL
  UNWIND keys(e) AS key
  WITH DISTINCT key WHERE key IN $own OR key STARTS WITH 'pitwcc_'
  RETURN 'property' AS kind, key AS example
}
RETURN kind, count(*) AS count, collect(example)[..$shown] AS examples
ORDER BY kind
