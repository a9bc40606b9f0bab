// The lowest and highest sequence among events with an event time from $first to $last, which are
// {epochSeconds, nanosecond, timezone}. Nulls when there is no such event.
MATCH (e:Event)
WHERE datetime($first) <= e.event_time <= datetime($last) AND e.sequence IS NOT NULL
RETURN min(e.sequence) AS lowest, max(e.sequence) AS highest
