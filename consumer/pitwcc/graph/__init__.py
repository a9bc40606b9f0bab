"""Neo4j: the checkpoint, cold lookups, the guarded write and what reads it back."""
