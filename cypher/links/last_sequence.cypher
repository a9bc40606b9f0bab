// The newest event's sequence, so that every page of a read ends at the same point in the log.
// No parameters. No row when there is no event.
MATCH (e:Event) WHERE e.sequence IS NOT NULL AND e.pitwcc_digest IS NOT NULL
RETURN e.sequence AS sequence ORDER BY e.sequence DESC LIMIT 1
