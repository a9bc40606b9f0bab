// The event time of the link that follows the first $size of $type between $after and $before,
// which are arguments of datetime(). No row when there are no more than $size.
MATCH ()-[link:LINK]->()
WHERE link.type = $type AND datetime($after) < link.event_time < datetime($before)
WITH link.type AS type, link.event_time AS time ORDER BY type, time SKIP $size LIMIT 1
RETURN time.epochMillis * 1000 + time.microsecond % 1000 AS micros
