// The stored features of a stretch of events, in order, within a range of event times.
// $start, $stop: sequences, the second excluded. $earliest, $latest: microseconds, both included.
MATCH (e:Event)
WHERE $start <= e.sequence < $stop AND e.pitwcc_digest IS NOT NULL
WITH e, e.event_time.epochMillis * 1000 + e.event_time.microsecond % 1000 AS event_time
WHERE $earliest <= event_time <= $latest
RETURN e {
  .*,
  event_time,
  timestamp: e.timestamp.epochMillis * 1000 + e.timestamp.microsecond % 1000
} AS properties
ORDER BY e.sequence
