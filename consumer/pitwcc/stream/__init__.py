"""Kafka: the consumer's loop, publishing, dead letters and replay."""
