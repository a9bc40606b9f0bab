"""What the consumer shows of itself: its state, metrics and backlog, and their HTTP endpoints."""
