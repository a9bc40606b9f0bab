// The last head of an event's component whose timestamp is at or before a date. The row holds
// nulls when the event's own timestamp is later.
// $event_id. $micros: the date.
MATCH (e:Event {event_id: $event_id}) USING INDEX SEEK e:Event(event_id)
WHERE e.pitwcc_digest IS NOT NULL
OPTIONAL CALL (e) {
  // Timestamps never fall along the forest, so the first to qualify is the one.
  MATCH (e)-[:COMPONENT_PARENT*0..]->(head)
  WITH DISTINCT e, head
  WHERE NOT EXISTS {
    MATCH (head)-[:COMPONENT_PARENT]->(next)
    WHERE next.timestamp.epochMillis * 1000 + next.timestamp.microsecond % 1000 <= $micros
  }
  WITH e, head LIMIT 1
  WHERE e.timestamp.epochMillis * 1000 + e.timestamp.microsecond % 1000 <= $micros
  RETURN head
}
RETURN head.event_id AS event_id, head.sequence AS sequence, head.component_size AS size
