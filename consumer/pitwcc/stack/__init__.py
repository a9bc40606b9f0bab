"""Real Kafka and Neo4j on loopback, with nothing but pip."""
