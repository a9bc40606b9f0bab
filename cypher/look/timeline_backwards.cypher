// The events before a place in (event_time, sequence) order, nearest first.
// The index seeks a range on one property only, so the events that tie with the place and those
// beyond it are read apart. Each half comes in index order and stops at the limit.
// $time and $sequence (the place), $bound (the furthest time), $limit. Times are [seconds, nanos].
CALL () {
  MATCH (event:Event)
  USING INDEX event:Event(event_time, sequence)
  WHERE event.event_time = datetime({epochSeconds: $time[0], nanosecond: $time[1], timezone: 'UTC'})
    AND event.sequence < $sequence
  RETURN event ORDER BY event.event_time DESC, event.sequence DESC LIMIT $limit
  UNION ALL
  MATCH (event:Event)
  USING INDEX event:Event(event_time, sequence)
  WHERE event.event_time < datetime({epochSeconds: $time[0], nanosecond: $time[1], timezone: 'UTC'})
    AND event.event_time >= datetime({epochSeconds: $bound[0], nanosecond: $bound[1], timezone: 'UTC'})
    AND event.sequence IS NOT NULL
  RETURN event ORDER BY event.event_time DESC, event.sequence DESC LIMIT $limit
}
WITH event ORDER BY event.event_time DESC, event.sequence DESC LIMIT $limit
RETURN collect(event.event_id) AS event_ids
