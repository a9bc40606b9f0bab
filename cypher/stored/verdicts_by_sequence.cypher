// The verdicts on a stretch of events, each event's in the order of the log.
// $start, $stop: sequences, the second excluded. $events: leaves out verdicts after a later event.
MATCH (e:Event)-[:HAS_VERDICT]->(v)
WHERE $start <= e.sequence < $stop AND e.pitwcc_digest IS NOT NULL AND v.after_sequence <= $events
RETURN
  e.sequence AS sequence,
  v.timestamp.epochMillis * 1000 + v.timestamp.microsecond % 1000 AS time,
  v.flagged AS flagged
ORDER BY sequence, v.number
