// Which events hold which Things of $label, hubs included, as two columns. The events are those
// from sequence $lowest to $highest with an event time from $first to $last, which are
// {epochSeconds, nanosecond, timezone}.
MATCH (e:Event) USING INDEX e:Event(sequence)
WHERE $lowest <= e.sequence <= $highest AND datetime($first) <= e.event_time <= datetime($last)
MATCH (e)-[:WITH|WITH_HUB]->(thing) WHERE $label IN labels(thing)
RETURN collect(e.sequence) AS sequence, collect(thing.thing_id) AS thing_id
