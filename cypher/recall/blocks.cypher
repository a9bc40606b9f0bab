// Reads the events that each blocking key remembers.
// $wanted.keys: the blocking keys.
RETURN COLLECT {
  UNWIND $wanted.keys AS key
  MATCH (b:PitwccBlock {key: key}) USING INDEX SEEK b:PitwccBlock(key)
  RETURN [key, b.members]
} AS blocks
