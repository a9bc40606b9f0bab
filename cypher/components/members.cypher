// A page of a component's list, as three parallel lists: the driver reads those far faster than
// rows or nodes.
// $sequence: the first member of the page. $count: how many.
MATCH (start:Event {sequence: $sequence})-[:DFS_NEXT*0..]->(member)
USING INDEX SEEK start:Event(sequence)
WITH DISTINCT member
LIMIT $count
WITH member, member.event_time AS time
RETURN
  collect(member.event_id) AS event_ids,
  collect(member.sequence) AS sequences,
  collect(time.epochMillis * 1000 + time.microsecond % 1000) AS times
