// Every applied event that holds one of these Things, as a hub or not, in no particular order.
// A damaged time comes back as null.
// $thing_ids. $with_attributes: whether any are added up.
UNWIND range(0, size($thing_ids) - 1) AS place
MATCH (t:Thing {thing_id: $thing_ids[place]}) USING INDEX SEEK t:Thing(thing_id)
MATCH (t)<-[:WITH|WITH_HUB]-(e:Event)
WHERE e.pitwcc_digest IS NOT NULL
RETURN
  place,
  e.sequence AS sequence,
  CASE WHEN e.event_time IS :: ZONED DATETIME
    THEN e.event_time.epochMillis * 1000 + e.event_time.microsecond % 1000 END AS time,
  CASE WHEN $with_attributes THEN e.attributes ELSE '{}' END AS attributes,
  [
    (e)-[:HAS_VERDICT]->(v) |
    [
      v.number,
      CASE WHEN v.timestamp IS :: ZONED DATETIME
        THEN v.timestamp.epochMillis * 1000 + v.timestamp.microsecond % 1000 END,
      v.flagged,
      v.after_sequence
    ]
  ] AS verdicts
