"""Real Kafka and real Neo4j on loopback, from nothing but pip. Needs the `local` extra."""

from pitwcc.errors import needs_extra

with needs_extra("local", "The local stack"):
    from pitwcc.stack.home import Stack
    from pitwcc.stack.kafka import KafkaServer
    from pitwcc.stack.neo4j import Neo4jServer

__all__ = ["KafkaServer", "Neo4jServer", "Stack"]
