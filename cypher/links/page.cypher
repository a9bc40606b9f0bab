// The links of $type between $after and $before, up to event $last_sequence, as columns.
// The times are arguments of datetime(). collect() drops nulls, so a null amount becomes NaN.
MATCH (source)-[link:LINK]->(target)
WHERE link.type = $type
  AND datetime($after) < link.event_time < datetime($before)
  AND link.sequence <= $last_sequence
RETURN collect(source.thing_id) AS source,
       collect(target.thing_id) AS target,
       collect(link.event_time.epochMillis * 1000 + link.event_time.microsecond % 1000) AS time,
       collect(link.sequence) AS sequence,
       collect(link.position) AS position,
       collect(coalesce(link.amount, NaN)) AS amount,
       collect(coalesce(link.ended, false)) AS ended,
       collect(link.event_id) AS event_id
