// The ids of a few Things whose id contains $text, to suggest in an error message.
MATCH (thing:Thing) WHERE thing.thing_id CONTAINS $text
RETURN thing.thing_id AS thing_id LIMIT 5
