// Today's head of an event's component, by the union-find: a few hops from any member.
// $event_id.
MATCH (e:Event {event_id: $event_id}) USING INDEX SEEK e:Event(event_id)
MATCH (start:Event {sequence: e.pitwcc_set})-[:PITWCC_UNION*0..64]->(root)
USING INDEX SEEK start:Event(sequence)
WHERE NOT EXISTS { (root)-[:PITWCC_UNION]->() }
MATCH (head:Event {sequence: root.pitwcc_head}) USING INDEX SEEK head:Event(sequence)
RETURN head.event_id AS event_id, head.sequence AS sequence, head.component_size AS size
