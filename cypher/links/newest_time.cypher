// The latest event time among the links of $type. No row when there is no such link.
MATCH ()-[link:LINK]->() WHERE link.type = $type AND link.event_time IS NOT NULL
WITH link.type AS type, link.event_time AS time ORDER BY type DESC, time DESC LIMIT 1
RETURN time.epochMillis * 1000 + time.microsecond % 1000 AS micros
