"""Cycles, hierarchies and pairs. The algorithms work on arrays; `loading` and `shares` do I/O."""
