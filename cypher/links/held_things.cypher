// Which events hold which Things of $label, hubs included, as two columns. The events are those
// from sequence $lowest to $highest with an event time between $after and $before, which are
// arguments of datetime().
MATCH (e:Event) USING INDEX e:Event(sequence)
WHERE $lowest <= e.sequence <= $highest AND datetime($after) < e.event_time < datetime($before)
MATCH (e)-[:WITH|WITH_HUB]->(thing) WHERE $label IN labels(thing)
RETURN collect(e.sequence) AS sequence, collect(thing.thing_id) AS thing_id
