// Every link that an event made from or to one of these Things, in no particular order.
// A damaged time comes back as null.
// $thing_ids
UNWIND range(0, size($thing_ids) - 1) AS place
MATCH (t:Thing {thing_id: $thing_ids[place]}) USING INDEX SEEK t:Thing(thing_id)
CALL (t) {
  MATCH (t)-[link:LINK]->() RETURN link, 0 AS side
  UNION ALL
  MATCH (t)<-[link:LINK]-() RETURN link, 1 AS side
}
WITH place, link, side
WHERE link.sequence IS NOT NULL AND link.position IS NOT NULL
RETURN
  place,
  link.sequence AS sequence,
  CASE WHEN link.event_time IS :: ZONED DATETIME
    THEN link.event_time.epochMillis * 1000 + link.event_time.microsecond % 1000 END AS time,
  link.type AS type,
  side,
  link.ended AS ended
