// The labels of the Thing $thing_id. No row when there is none.
MATCH (thing:Thing {thing_id: $thing_id})
RETURN labels(thing) AS labels
