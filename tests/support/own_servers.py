"""A Kafka and a Neo4j that may be harmed."""

from contextlib import contextmanager

from pitwcc.stack import KafkaServer, Neo4jServer
from pitwcc.stack.server import started_together
from tests.support.servers import scratch_folder


@contextmanager
def own_servers():
    with scratch_folder() as folder:
        kafka, neo4j = KafkaServer(folder / "kafka"), Neo4jServer(folder / "neo4j")
        with started_together(kafka, neo4j):
            pass
        try:
            yield kafka, neo4j
        finally:
            kafka.kill()
            neo4j.kill()
