// Counts what keeps a user's graph from being adopted, with a few examples of each kind.
// $own: the properties that pitwcc would write on an event.
CALL () {
  MATCH (e:Event)
  WHERE e:ComponentNode OR EXISTS { (e)-[:COMPONENT_PARENT|DFS_NEXT|LAST_DFS_NODE_IN_COMP]-() }
  RETURN 'forest' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event) WHERE NOT e.event_id IS :: STRING NOT NULL
  RETURN 'event_id' AS kind, elementId(e) AS example
  UNION ALL
  MATCH (e:Event) WHERE NOT e.timestamp IS :: ZONED DATETIME NOT NULL
  RETURN 'timestamp' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event) WITH e.event_id AS id, count(*) AS events WHERE events > 1 AND id IS NOT NULL
  RETURN 'repeated_event' AS kind, id AS example
  UNION ALL
  MATCH (t:Thing) WITH t.thing_id AS id, count(*) AS things WHERE things > 1 AND id IS NOT NULL
  RETURN 'repeated_thing' AS kind, id AS example
  UNION ALL
  MATCH (e:Event)-[:WITH]->(t) WHERE NOT (t:Thing AND t.thing_id IS :: STRING NOT NULL)
  RETURN 'thing_id' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event)
  WHERE COUNT { (e)-[:WITH]->() } > COUNT { MATCH (e)-[:WITH]->(t) RETURN DISTINCT t }
  RETURN 'parallel' AS kind, e.event_id AS example
  UNION ALL
  MATCH (e:Event) UNWIND keys(e) AS key
  WITH DISTINCT key WHERE key IN $own OR key STARTS WITH 'pitwcc_'
  RETURN 'property' AS kind, key AS example
}
RETURN kind, count(*) AS count, collect(example)[..3] AS examples
ORDER BY kind
