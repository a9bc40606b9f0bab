"""A real Kafka Connect on loopback, standalone, with Debezium's connector for PostgreSQL."""

import json
import shutil
from urllib.request import ProxyHandler, build_opener

from pitwcc.stack.jars import Program
from pitwcc.stack.kafka import KAFKA
from pitwcc.stack.ports import HOST
from pitwcc.stack.server import Server

VERSION = "3.7.1.Final"
CONNECT = Program(
    "Kafka-Connect",
    KAFKA.version,
    [f"org.apache.kafka:connect-runtime:{KAFKA.version}", "org.slf4j:slf4j-simple:1.7.36"],
)
# A plugin with jars of its own, since it is built on other versions of Connect's libraries.
DEBEZIUM = Program("Debezium", VERSION, [f"io.debezium:debezium-connector-postgres:{VERSION}"])
_JSON = "org.apache.kafka.connect.json.JsonConverter"


class Debezium(Server):
    """`connectors` has the properties of each, by a name that is also its topics' prefix."""

    port_names = ("client",)
    program = CONNECT

    def __init__(self, folder, *, kafka, database, connectors):
        super().__init__(folder)
        self._kafka, self._database, self._connectors = kafka, database, connectors

    @property
    def url(self):
        return f"http://{HOST}:{self.state.ports['client']}"

    def _configure(self):
        converters = {"key.converter": _JSON, "value.converter": _JSON}
        worker = {
            "bootstrap.servers": self._kafka.bootstrap_servers,
            "listeners": self.url,
            "offset.storage.file.filename": "offsets",
            "plugin.path": self.folder / "plugins",
            "plugin.discovery": "service_load",
        }
        self._write_properties("worker.properties", worker | converters)
        for name, own in self._connectors.items():
            connector = {
                "name": name,
                "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
                "plugin.name": "pgoutput",
                "slot.name": name,
                "publication.name": name,
                "topic.prefix": name,
                "topic.creation.default.partitions": 3,
                "topic.creation.default.replication.factor": 1,
                "database.hostname": HOST,
                "database.port": self._database.port,
                "database.user": self._database.user,
                "database.password": self._database.password,
                "database.dbname": self._database.database,
            }
            self._write_properties(f"{name}.properties", connector | converters | own)

    def _prepare(self):
        shutil.copytree(DEBEZIUM.jars(), self.folder / "plugins" / "debezium", dirs_exist_ok=True)

    def _arguments(self):
        files = [f"{name}.properties" for name in ("worker", *self._connectors)]
        return ["-Xmx512m", "org.apache.kafka.connect.cli.ConnectStandalone", *files]

    def _answers(self):
        try:
            with build_opener(ProxyHandler({})).open(f"{self.url}/connectors", timeout=5) as reply:
                return set(json.load(reply)) == set(self._connectors)
        except OSError:
            return False
