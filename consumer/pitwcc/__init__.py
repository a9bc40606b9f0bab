"""Point-in-time connected-component features, from Kafka to Neo4j to Kafka."""
