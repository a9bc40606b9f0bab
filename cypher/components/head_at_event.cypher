// The event itself heads the component that it saw.
// $event_id.
MATCH (head:Event {event_id: $event_id}) USING INDEX SEEK head:Event(event_id)
WHERE head.pitwcc_digest IS NOT NULL
RETURN head.event_id AS event_id, head.sequence AS sequence, head.component_size AS size
