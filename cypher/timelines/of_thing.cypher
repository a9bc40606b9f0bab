// One Thing's events on one side of a place in (event_time, sequence) order, nearest first.
// No row when there is no such Thing.
// $thing_id, $direction (1 forwards, -1 backwards), $time and $sequence (the place),
// $bound (the furthest time), $limit. Times are microseconds.
MATCH (thing:Thing {thing_id: $thing_id})
RETURN COLLECT {
  MATCH (thing)<-[:WITH|WITH_HUB]-(event:Event)
  WITH event, event.event_time.epochMillis * 1000 + event.event_time.microsecond % 1000 AS time
  WITH event, [$direction * time, $direction * event.sequence] AS place
  WHERE place > [$direction * $time, $direction * $sequence] AND place[0] <= $direction * $bound
  RETURN event.event_id ORDER BY place LIMIT $limit
} AS event_ids
