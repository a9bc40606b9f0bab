// The links of $type from $first to $last, both included, up to event $last_sequence, as columns.
// The times are {epochSeconds, nanosecond, timezone}. collect() drops nulls, so no amount is NaN.
MATCH (source)-[link:LINK]->(target)
WHERE link.type = $type
  AND datetime($first) <= link.event_time <= datetime($last)
  AND link.sequence <= $last_sequence
RETURN collect(source.thing_id) AS source,
       collect(target.thing_id) AS target,
       collect(link.event_time.epochSeconds * 1000000 + link.event_time.microsecond) AS time,
       collect(link.sequence) AS sequence,
       collect(link.position) AS position,
       collect(coalesce(link.amount, NaN)) AS amount,
       collect(coalesce(link.ended, false)) AS ended,
       collect(link.event_id) AS event_id
