// Stores weights for $of and $via. $a, $b, $weight and $jaccard are columns, a pair to a row.
UNWIND range(0, size($a) - 1) AS row
MATCH (a:Thing {thing_id: $a[row]})
MATCH (b:Thing {thing_id: $b[row]})
CREATE (a)-[:SHARES {of: $of, via: $via, weight: $weight[row], jaccard: $jaccard[row]}]->(b)
