"""Kafka and Neo4j through testcontainers, for machines with a Docker engine."""

import secrets
from contextlib import closing, contextmanager
from functools import cache
from types import SimpleNamespace

from pitwcc.stack.kafka import SINGLE_BROKER
from pitwcc.stack.kafka import VERSION as KAFKA_VERSION
from pitwcc.stack.neo4j import DEFAULT_VERSION, chosen_version
from pitwcc.stack.ports import HOST, free_port


@cache
def engine_answers():
    import docker

    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def kafka():
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    # testcontainers' own KafkaContainer works only with Confluent's image.
    port = free_port()
    container = (
        DockerContainer(f"apache/kafka:{KAFKA_VERSION}")
        .with_envs(
            KAFKA_NODE_ID="1",
            KAFKA_PROCESS_ROLES="broker,controller",
            KAFKA_CONTROLLER_QUORUM_VOTERS="1@localhost:9093",
            KAFKA_CONTROLLER_LISTENER_NAMES="CONTROLLER",
            KAFKA_INTER_BROKER_LISTENER_NAME="INSIDE",
            KAFKA_LISTENERS="HOST://:9092,CONTROLLER://localhost:9093,INSIDE://localhost:9094",
            KAFKA_ADVERTISED_LISTENERS=f"HOST://{HOST}:{port},INSIDE://localhost:9094",
            KAFKA_LISTENER_SECURITY_PROTOCOL_MAP=(
                "HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,INSIDE:PLAINTEXT"
            ),
            **{
                f"KAFKA_{key.upper().replace('.', '_')}": str(value)
                for key, value in SINGLE_BROKER.items()
            },
        )
        .waiting_for(LogMessageWaitStrategy("Kafka Server started"))
    )
    with _on_loopback(container, 9092, port):
        yield SimpleNamespace(bootstrap_servers=f"{HOST}:{port}")


@contextmanager
def neo4j():
    from testcontainers.community.neo4j import Neo4jContainer

    port, password = free_port(), secrets.token_hex(16)
    container = Neo4jContainer(
        f"neo4j:{chosen_version() or DEFAULT_VERSION}", password=password
    ).with_env("NEO4J_dbms_usage__report_enabled", "false")
    with _on_loopback(container, 7687, port):
        yield SimpleNamespace(uri=f"bolt://{HOST}:{port}", password=password)


def _on_loopback(container, inside, outside):
    # with_bind_ports takes no address, and would publish the port on every interface.
    container.ports = {str(inside): (HOST, outside)}
    return container
