// The Things that have stored weights for the labels $of and $via leading out of them.
MATCH (a:Thing)-[:SHARES {of: $of, via: $via}]->()
RETURN DISTINCT a.thing_id AS thing_id
