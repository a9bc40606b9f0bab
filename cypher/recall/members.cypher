// The members of components that were first read without them: the ids of each one's Things, and
// again those of the flagged ones. An event has many properties, so none is read without need.
// $wanted.heads: the `sequence` of each one's head, and whether any member is flagged.
UNWIND $wanted.heads AS wanted
MATCH (head:Event {sequence: wanted[0]}) USING INDEX SEEK head:Event(sequence)
CALL (head, wanted) {
  MATCH (head)-[:DFS_NEXT*0..]->(member)
  WITH DISTINCT member
  WITH member, [(member)-[:WITH]->(t) | t.thing_id] AS held
  RETURN
    collect(held) AS members,
    collect(CASE WHEN wanted[1] THEN CASE WHEN member.pitwcc_flagged THEN held END END) AS flagged
}
RETURN wanted[0] AS sequence, members, flagged
