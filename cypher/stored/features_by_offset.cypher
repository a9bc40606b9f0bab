// A page of stored features, in the order of the topic.
// $log: which of the graph's topics. $start, $stop: offsets, the second excluded. $limit.
MATCH (e:Event)
WHERE $start <= e.offset < $stop AND coalesce(e.pitwcc_log, 0) = $log
  AND e.pitwcc_digest IS NOT NULL
WITH e ORDER BY e.offset LIMIT $limit
RETURN e.offset AS offset, e {
  .*,
  event_time: e.event_time.epochMillis * 1000 + e.event_time.microsecond % 1000,
  timestamp: e.timestamp.epochMillis * 1000 + e.timestamp.microsecond % 1000
} AS properties
