// Events with their features, Things and verdicts, in no particular order.
// $event_ids
UNWIND $event_ids AS event_id
MATCH (event:Event {event_id: event_id})
USING INDEX SEEK event:Event(event_id)
WHERE event.pitwcc_digest IS NOT NULL
RETURN event {
         .*,
         event_time: event.event_time.epochMillis * 1000 + event.event_time.microsecond % 1000,
         timestamp: event.timestamp.epochMillis * 1000 + event.timestamp.microsecond % 1000
       } AS properties,
       [(event)-[held:WITH]->(thing:Thing) |
           [thing.thing_id, labels(thing), held.score, held.rules]] AS held,
       [(event)-[:WITH_HUB]->(thing:Thing) | [thing.thing_id, labels(thing)]] AS set_aside,
       [(event)-[:HAS_VERDICT]->(verdict) |
           [verdict.timestamp.epochMillis * 1000 + verdict.timestamp.microsecond % 1000,
            verdict.number, verdict.flagged, verdict.after_sequence]] AS verdicts
