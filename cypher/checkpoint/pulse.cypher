// Moves the writer's pulse, and keeps the list of standbys, each as a time, a space and its name.
// $writer: who beats, or null. $name: who calls. $waits: whether that one is standing by.
MATCH (c:PitwccCheckpoint {name: 'pitwcc'})
// Reads take no lock, so write first and compare after: by name, since the planner may read
// `c.writer` ahead of the lock.
SET c.lock = true
REMOVE c.lock
WITH c, [name IN ['writer', 'running', 'pulse', 'standbys'] | c[name]] AS was
// The times are Neo4j's own, and only for show: nothing is decided by them.
WITH c, was, [
  each IN coalesce(was[3], [])
  WHERE NOT each ENDS WITH $name AND toInteger(split(each, ' ')[0]) > timestamp() - 5000
] + CASE WHEN $waits THEN [toString(timestamp()) + ' ' + $name] ELSE [] END AS standbys
SET c.standbys = CASE WHEN standbys <> [] THEN standbys END,
    c.pulse = CASE WHEN was[0] = $writer AND was[1] THEN coalesce(was[2], 0) + 1 ELSE was[2] END
RETURN properties(c) AS checkpoint, standbys
