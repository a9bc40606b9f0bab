// The Things with the most events, counted by their degree, with no event read.
// $label (or null), $limit
MATCH (thing:Thing)
WHERE NOT thing:Identity AND ($label IS NULL OR $label IN labels(thing))
WITH thing, COUNT { (thing)<-[:WITH]-() } AS joined, COUNT { (thing)<-[:WITH_HUB]-() } AS set_aside
RETURN thing.thing_id AS thing_id, labels(thing) AS labels, joined + set_aside AS events, set_aside
ORDER BY events DESC, thing_id LIMIT $limit
