// How many of a stretch of events were past the exact limit.
// $start, $stop: sequences, the second excluded.
MATCH (e:Event)
WHERE $start <= e.sequence < $stop AND e.pitwcc_digest IS NOT NULL AND e.component_diameter IS NULL
RETURN count(e) AS events
