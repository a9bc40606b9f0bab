// One hop of a breadth-first search over Things: each shared Thing that a holder of these also
// holds, once, with one such holder and the Thing that led to it.
// $thing_ids, $last_sequence
UNWIND $thing_ids AS thing_id
MATCH (thing:Thing {thing_id: thing_id})<-[:WITH]-(event)
USING INDEX SEEK thing:Thing(thing_id)
WHERE event.sequence <= $last_sequence
WITH event, min(thing_id) AS via
MATCH (event)-[:WITH]->(next:Thing)
WITH next, min([event.event_id, via]) AS way
WHERE COUNT { (next)<-[:WITH]-() } > 1
RETURN collect([next.thing_id] + way) AS onward
