"""What the consumer shows of itself, beyond `service`: its metrics and its backlog."""
