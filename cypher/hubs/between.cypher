// The Things with the most events in a range of event_time, both ends included.
// $start and $end (arguments of datetime()), $label (or null), $limit
MATCH (event:Event)
USING INDEX SEEK event:Event(event_time, sequence)
WHERE event.event_time >= datetime($start)
  AND event.event_time <= datetime($end)
  AND event.sequence IS NOT NULL
MATCH (event)-[held:WITH|WITH_HUB]->(thing:Thing)
WITH thing, count(*) AS events, sum(toInteger(held:WITH_HUB)) AS set_aside
WHERE NOT thing:Identity AND ($label IS NULL OR $label IN labels(thing))
RETURN thing.thing_id AS thing_id, labels(thing) AS labels, events, set_aside
ORDER BY events DESC, thing_id LIMIT $limit
