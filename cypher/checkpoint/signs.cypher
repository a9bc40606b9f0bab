// Reads the checkpoint, and the standbys that were heard from lately. No parameters.
MATCH (c:PitwccCheckpoint {name: 'pitwcc'})
RETURN properties(c) AS checkpoint, [
  each IN coalesce(c.standbys, []) WHERE toInteger(split(each, ' ')[0]) > timestamp() - 5000
] AS standbys
