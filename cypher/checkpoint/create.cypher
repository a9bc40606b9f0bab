// Makes the checkpoint unless it exists.
// $properties: its first values.
MERGE (c:PitwccCheckpoint {name: 'pitwcc'})
ON CREATE SET c += $properties
