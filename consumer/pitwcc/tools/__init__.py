"""The operators' tools, a file for each command."""
