// The holders of these Things that have any verdict, earliest first, each with a Thing it holds.
// $thing_ids, $last_sequence
UNWIND $thing_ids AS thing_id
MATCH (thing:Thing {thing_id: thing_id})<-[:WITH]-(event)
USING INDEX SEEK thing:Thing(thing_id)
WHERE event.sequence <= $last_sequence AND EXISTS { (event)-[:HAS_VERDICT]->() }
WITH event, min(thing_id) AS via
ORDER BY event.sequence
RETURN collect([event.event_id, via]) AS judged
