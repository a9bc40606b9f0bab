// Changes the checkpoint, for its current writer only. Returns no row for any other.
// $writer, $epoch: the claim. $changes: the new values.
MATCH (c:PitwccCheckpoint {name: 'pitwcc'})
// Reads take no lock, so write first and compare after: by name, since the planner may read
// `c.epoch` ahead of the lock.
SET c.lock = true
REMOVE c.lock
WITH c
WHERE [name IN ['writer', 'epoch'] | c[name]] = [$writer, $epoch]
SET c += $changes
RETURN properties(c) AS checkpoint
