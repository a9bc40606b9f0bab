"""pitwcc's records as Kafka values: its schemas, their evolution, and the three framings."""
