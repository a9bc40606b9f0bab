// The lowest and highest sequence among events with an event time between $after and $before,
// which are arguments of datetime(). Nulls when there is no such event.
MATCH (e:Event)
WHERE datetime($after) < e.event_time < datetime($before) AND e.sequence IS NOT NULL
RETURN min(e.sequence) AS lowest, max(e.sequence) AS highest
