// Whether the graph holds a verdict at all. No parameters.
MATCH (verdict:PitwccVerdict)
RETURN count(verdict) > 0 AS found
