// Takes a new epoch, after which no transaction of an earlier one can change anything.
// $writer: who claims. $seen: the properties that must still be as the claimant saw them.
// $changes: values to set along with the claim.
MATCH (c:PitwccCheckpoint {name: 'pitwcc'})
// Reads take no lock, so write first and compare after.
SET c.lock = true
REMOVE c.lock
WITH c
WHERE all(name IN keys($seen) WHERE coalesce(c[name], '') = coalesce($seen[name], ''))
SET c.epoch = c.epoch + 1, c.writer = $writer, c.running = true, c += $changes,
    c.pulse_of = $writer, c.pulse = coalesce(c.pulse, 0) + 1
RETURN properties(c) AS checkpoint
