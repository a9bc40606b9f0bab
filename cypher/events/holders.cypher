// Some of the events that hold these Things, up to a place in the log.
// Nothing sorts before the limit, so a hub is read only until the limit is met.
// $thing_ids, $last_sequence, $limit
UNWIND $thing_ids AS thing_id
MATCH (thing:Thing {thing_id: thing_id})<-[:WITH]-(event)
USING INDEX SEEK thing:Thing(thing_id)
WHERE event.sequence <= $last_sequence
WITH DISTINCT event LIMIT $limit
RETURN collect(event.event_id) AS event_ids
