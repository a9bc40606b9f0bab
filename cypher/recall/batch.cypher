// Looks up what a batch needs and the cache lacks: its events, its Things and their components.
// $wanted.event_ids, $wanted.thing_ids: the ids to look for. Those that are unknown return nothing.
WITH
  COLLECT {
    UNWIND $wanted.event_ids AS id
    MATCH (e:Event {event_id: id}) USING INDEX SEEK e:Event(event_id)
    // Just the id of a node that something else wrote, or that is yet to be adopted.
    WITH id, e, e.sequence IS NULL OR e.pitwcc_digest IS NULL OR e.pitwcc_set IS NULL AS is_foreign
    RETURN CASE WHEN is_foreign THEN {event_id: id} ELSE {
      event_id: id, sequence: e.sequence, digest: e.pitwcc_digest, set: e.pitwcc_set,
      thing_ids: [(e)-[:WITH]->(t) | t.thing_id],
      hub_ids: [(e)-[:WITH_HUB]->(t) | t.thing_id],
      verdicts: [
        (e)-[:HAS_VERDICT]->(v) |
        [v.number, v.timestamp.epochMillis * 1000 + v.timestamp.microsecond % 1000, v.flagged]
      ],
      unpublished: CASE WHEN e.offset IS NULL THEN properties(e) END
    } END
  } AS events,
  COLLECT {
    UNWIND $wanted.thing_ids AS id
    MATCH (t:Thing {thing_id: id}) USING INDEX SEEK t:Thing(thing_id)
    // The count is read from the node's degree, so a hub is not expanded.
    RETURN [
      id, labels(t), t.pitwcc_set, COUNT { (t)<-[:WITH]-() }, t.pitwcc_flagged_holders,
      t.pitwcc_history
    ]
  } AS things
RETURN events, things
