// Changes the checkpoint, for its current writer only. Returns no row for any other.
// $writer, $epoch: the claim. $changes: the new values.
MATCH (c:PitwccCheckpoint {name: 'pitwcc'})
// Reads take no lock, so write first and compare after.
SET c.lock = true
REMOVE c.lock
WITH c
WHERE c.epoch = $epoch AND c.writer = $writer
SET c += $changes
RETURN properties(c) AS checkpoint
