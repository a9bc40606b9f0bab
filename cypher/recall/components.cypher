// Finds the root of each union-find set, with the totals of its component and, if it is small,
// its members as `members.cypher` gives them.
// $wanted.sets: `pitwcc_set` values. $wanted.small: the size from which members are left out.
UNWIND $wanted.sets AS key
MATCH (start:Event {sequence: key})-[:PITWCC_UNION*0..64]->(root) USING INDEX SEEK start:Event(sequence)
WHERE NOT EXISTS { (root)-[:PITWCC_UNION]->() }
WITH root, collect(key) AS sets
MATCH (head:Event {sequence: root.pitwcc_head}) USING INDEX SEEK head:Event(sequence)
MATCH (head)-[:LAST_DFS_NODE_IN_COMP]->(last)
CALL (root, head) {
  WITH root, head WHERE head.component_size < $wanted.small
  WITH head, root.pitwcc_flagged_events > 0 AS has_flags
  // Nothing follows the list of a head that is still a root.
  MATCH (head)-[:DFS_NEXT*0..]->(member)
  WITH DISTINCT member, has_flags
  WITH member, has_flags, [(member)-[:WITH]->(t) | t.thing_id] AS held
  RETURN
    collect(held) AS members,
    collect(CASE WHEN has_flags THEN CASE WHEN member.pitwcc_flagged THEN held END END) AS flagged
}
RETURN
  sets,
  {
    key: root.sequence, head: head.sequence, head_id: head.event_id, last: last.sequence,
    first: head.pitwcc_first, first_id: head.component_id, size: head.component_size,
    things: head.component_things, things_by_label: head.things_by_label,
    oldest: head.pitwcc_oldest,
    newest: head.timestamp.epochMillis * 1000 + head.timestamp.microsecond % 1000,
    diameter: head.component_diameter, flagged: coalesce(root.pitwcc_flagged_events, 0)
  } AS totals,
  members, flagged
