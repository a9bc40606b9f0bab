// The members of components that were first read without them.
// $wanted.heads: the `sequence` of each one's head.
UNWIND $wanted.heads AS sequence
MATCH (head:Event {sequence: sequence}) USING INDEX SEEK head:Event(sequence)
RETURN sequence, COLLECT {
  MATCH (head)-[:DFS_NEXT*0..]->(member)
  WITH DISTINCT member
  RETURN [member.sequence, [(member)-[:WITH]->(t) | t.thing_id], member.pitwcc_flagged]
} AS members
