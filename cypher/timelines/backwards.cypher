// The events before a place in (event_time, sequence) order, nearest first.
// The index seeks a range on one property only, so the events that tie with the place and those
// beyond it are read apart. Each half comes in index order and stops at the limit.
// SEEK is needed: with stale statistics, the planner would rather scan the index backwards.
// $time and $sequence (the place), $bound (the furthest time), $limit.
// Times are arguments of datetime().
CALL () {
  MATCH (event:Event)
  USING INDEX SEEK event:Event(event_time, sequence)
  WHERE event.event_time = datetime($time)
    AND event.sequence < $sequence
  RETURN event ORDER BY event.event_time DESC, event.sequence DESC LIMIT $limit
  UNION ALL
  MATCH (event:Event)
  USING INDEX SEEK event:Event(event_time, sequence)
  WHERE event.event_time < datetime($time)
    AND event.event_time >= datetime($bound)
    AND event.sequence IS NOT NULL
  RETURN event ORDER BY event.event_time DESC, event.sequence DESC LIMIT $limit
}
WITH event ORDER BY event.event_time DESC, event.sequence DESC LIMIT $limit
RETURN collect(event.event_id) AS event_ids
