// Reads the checkpoint, if there is one, and whether the database holds events. No parameters.
OPTIONAL MATCH (c:PitwccCheckpoint {name: 'pitwcc'})
RETURN properties(c) AS checkpoint, EXISTS { (:Event) } AS has_events
