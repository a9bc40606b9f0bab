// A page of Things in the order of their ids, each with its stored past and labels.
// $after: the last id of the page before. $limit.
MATCH (t:Thing) USING INDEX t:Thing(thing_id)
WHERE t.thing_id > $after
RETURN t.thing_id AS thing_id, t.pitwcc_history AS past, labels(t) AS labels
ORDER BY t.thing_id LIMIT $limit
