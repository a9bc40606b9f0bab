// Counts the Things, and those up to an id.
// $after: the id.
RETURN COUNT { (:Thing) } AS total, COUNT { (t:Thing WHERE t.thing_id <= $after) } AS done
