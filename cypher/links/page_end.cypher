// The event time of the link of $type that comes $size links after the first at $first or later.
// $first is {epochSeconds, nanosecond, timezone}. No row when fewer are left.
MATCH ()-[link:LINK]->() WHERE link.type = $type AND link.event_time >= datetime($first)
WITH link.type AS type, link.event_time AS time ORDER BY type, time SKIP $size LIMIT 1
RETURN time.epochSeconds * 1000000 + time.microsecond AS micros
