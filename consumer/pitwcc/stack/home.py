"""Kafka and Neo4j together in one home folder, and the file that tells commands where they are."""

from collections.abc import Callable
from pathlib import Path

from pitwcc.errors import PitwccError
from pitwcc.settings import Settings
from pitwcc.settings.sources import stack_connection_file
from pitwcc.stack.kafka import KafkaServer
from pitwcc.stack.locking import locked
from pitwcc.stack.neo4j import Neo4jServer
from pitwcc.stack.private import write_private
from pitwcc.stack.server import started_together


class Stack:
    def __init__(self, home: Path, neo4j_version: str | None = None) -> None:
        self.home = home
        self.kafka = KafkaServer(home / "kafka")
        self.neo4j = Neo4jServer(home / "neo4j", version=neo4j_version)
        self._connection_file = stack_connection_file(home)

    def up(self, make_settings: Callable[..., Settings] = Settings) -> Settings:
        """Start whichever server is not serving, and create the topics and constraints.

        Pass `load_settings` to take topic names and limits from the user's environment.
        """
        from pitwcc.tools.init import initialise

        with locked(self.home, "PITWCC_HOME"), started_together(self.kafka, self.neo4j):
            connection = self.connection()
            # These describe some other cluster.
            settings = make_settings(**connection).model_copy(
                update={"kafka": {}, "kafka_token_callback": None, "partition": None}
            )
            # A topic that is set up wrongly can be mended only while the servers are up.
            initialise(settings, refuses_problems=False)
            write_private(self._connection_file, connection)
        return settings

    def down(self, wipe: bool = False) -> None:
        """Stop both servers. `wipe` deletes their data and logs, and nothing else in the home."""
        if not (self.kafka.exists or self.neo4j.exists):
            return
        with locked(self.home, "PITWCC_HOME"):
            self._connection_file.unlink(missing_ok=True)
            for server in (self.kafka, self.neo4j):
                if wipe:
                    server.wipe()
                else:
                    server.stop()

    def connection(self) -> dict[str, str]:
        """The settings that reach the servers, by name, the password among them."""
        if not (self.kafka.pid and self.neo4j.pid):
            raise PitwccError(f"The local stack in {self.home} is not up. Run `pitwcc stack up`.")
        return {
            "neo4j_uri": self.neo4j.uri,
            "neo4j_username": "neo4j",
            "neo4j_password": self.neo4j.password,
            "neo4j_database": "neo4j",
            "bootstrap_servers": self.kafka.bootstrap_servers,
        }
