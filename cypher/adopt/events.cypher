// Every event of a user's graph with its Things, in no order. No parameters.
MATCH (e:Event)
RETURN
  e.timestamp.epochMillis AS millis,
  e.timestamp.nanosecond % 1000000 AS nanoseconds,
  e.event_id AS event_id,
  e.pitwcc_digest IS NOT NULL AS is_adopted,
  [(e)-[:WITH]->(t:Thing) | [t.thing_id, [label IN labels(t) WHERE label <> 'Thing']]] AS things
