"""Talking to Kafka: clients, topics and their checks, reading, and writing in transactions."""
