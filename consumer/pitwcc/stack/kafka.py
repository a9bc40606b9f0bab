"""One Kafka process that is both broker and KRaft controller."""

import base64

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from pitwcc.stack.jars import Program
from pitwcc.stack.java import run_tool
from pitwcc.stack.ports import HOST
from pitwcc.stack.server import Server

VERSION = "4.4.0"
KAFKA = Program(
    "Kafka",
    VERSION,
    # Kafka logs nothing without an SLF4J binding.
    [f"org.apache.kafka:kafka_2.13:{VERSION}", "org.slf4j:slf4j-simple:1.7.36"],
)
SINGLE_BROKER = {
    "auto.create.topics.enable": "false",
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "share.coordinator.state.topic.num.partitions": 1,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "log.cleaner.dedupe.buffer.size": 8 * 2**20,
}
_CONFIGURATION = "server.properties"


class KafkaServer(Server):
    port_names = ("client", "controller")
    heap_megabytes = 512

    @property
    def program(self) -> Program:
        return KAFKA

    @property
    def bootstrap_servers(self) -> str:
        return f"{HOST}:{self.state.ports['client']}"

    @property
    def controller_address(self) -> str:
        return f"{HOST}:{self.state.ports['controller']}"

    @property
    def cluster_id(self) -> str:
        return base64.urlsafe_b64encode(bytes.fromhex(self.state.secret)).decode().rstrip("=")

    def _configure(self) -> None:
        client, controller = self.bootstrap_servers, self.controller_address
        properties = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{client},CONTROLLER://{controller}",
            "log.dirs": "data",
        }
        self._write_properties(_CONFIGURATION, properties | SINGLE_BROKER | self.options)

    def _prepare(self) -> None:
        run_tool(
            KAFKA,
            self.folder,
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={self.cluster_id}",
            f"--config={_CONFIGURATION}",
            "--ignore-formatted",
        )

    def _arguments(self) -> list[str]:
        return [
            "-XX:+UseSerialGC",
            # The broker mostly waits, so the optimising compiler would only take Neo4j's cores.
            "-XX:TieredStopAtLevel=1",
            "-Xms192m",
            f"-Xmx{self.heap_megabytes}m",
            "-Dorg.slf4j.simpleLogger.showDateTime=true",
            "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSXXX",
            "kafka.Kafka",
            _CONFIGURATION,
        ]

    def _answers(self) -> bool:
        admin = AdminClient({"bootstrap.servers": self.bootstrap_servers, "log_level": 0})
        try:
            cluster = admin.list_topics(timeout=2)
        except KafkaException:
            return False
        return bool(cluster.brokers) and cluster.cluster_id == self.cluster_id
