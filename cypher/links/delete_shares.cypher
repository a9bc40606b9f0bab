// Deletes at most $limit of the weights for $of and $via that lead out of the Things $thing_ids.
UNWIND $thing_ids AS thing_id
MATCH (:Thing {thing_id: thing_id})-[old:SHARES {of: $of, via: $via}]->()
WITH old LIMIT $limit
DELETE old
RETURN count(*) AS deleted
