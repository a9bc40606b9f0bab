"""One Neo4j Community server."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import psutil
from pydantic import SecretStr

from pitwcc.errors import Outage, UsageError
from pitwcc.graph.connection import Graph
from pitwcc.settings import Settings
from pitwcc.stack.jars import Program
from pitwcc.stack.java import run_tool
from pitwcc.stack.ports import HOST
from pitwcc.stack.server import Server

DEFAULT_VERSION = "2026.08.1"
_VERSION_VARIABLE = "PITWCC_STACK_NEO4J_VERSION"


def chosen_version() -> str | None:
    version = os.environ.get(_VERSION_VARIABLE)
    if version and not re.fullmatch(r"(5\.26|20\d\d\.\d\d)\.\d+", version):
        raise UsageError(
            f"{_VERSION_VARIABLE} is {version!r}. Write it as {DEFAULT_VERSION} or 5.26.30."
        )
    return version or None


class Neo4jServer(Server):
    port_names = ("client",)

    def __init__(
        self, folder: Path, options: Mapping[str, object] | None = None, version: str | None = None
    ) -> None:
        """`version` defaults to the environment's, then to the one that made the data."""
        super().__init__(folder, options)
        self._version = version

    @property
    def program(self) -> Program:
        asked = self._version or chosen_version()
        version = self.state.version if self.exists else asked or DEFAULT_VERSION
        if asked and asked != version:
            raise UsageError(
                f"The data in {self.folder} belongs to Neo4j {version}, not {asked}. "
                "Set PITWCC_HOME to another folder, or run `pitwcc stack down --wipe`."
            )
        return Program("Neo4j", version, [f"org.neo4j:neo4j:{version}"])

    @property
    def uri(self) -> str:
        return f"bolt://{self._address}"

    @property
    def password(self) -> str:
        return self.state.secret

    @property
    def _address(self) -> str:
        return f"{HOST}:{self.state.ports['client']}"

    def admin(self, *arguments: str) -> str:
        """Run neo4j-admin on this server's folder."""
        home = {"NEO4J_HOME": str(self.folder), "NEO4J_CONF": str(self.folder)}
        return run_tool(self.program, self.folder, "org.neo4j.cli.AdminTool", *arguments, **home)

    def _configure(self) -> None:
        properties = {
            "server.default_listen_address": HOST,
            "server.bolt.enabled": "true",
            "server.bolt.listen_address": self._address,
            "server.bolt.advertised_address": self._address,
            "server.http.enabled": "false",
            "server.https.enabled": "false",
            "dbms.security.auth_enabled": "true",
            "dbms.usage_report.enabled": "false",
            # Some versions announce themselves to the network; the others must ignore these.
            "dbms.fleet_manager.enabled": "false",
            "server.fleet_discovery.enabled": "false",
            "server.config.strict_validation.enabled": "false",
            "server.bolt.telemetry.enabled": "false",
            "server.memory.pagecache.size": f"{_memory_share_megabytes()}m",
            "db.tx_log.preallocate": "false",
            "db.tx_log.rotation.size": "64m",
            "db.tx_log.rotation.retention_policy": "2 files",
        }
        self._write_properties("neo4j.conf", properties | self.options)

    def _prepare(self) -> None:
        self.admin("dbms", "set-initial-password", self.password)

    def _arguments(self) -> list[str]:
        old = self.program.version.startswith("5.")
        heap = _memory_share_megabytes()
        return [
            "-XX:+UseParallelGC",
            f"-Xms{heap // 2}m",
            f"-Xmx{heap}m",
            f"org.neo4j.server.{'CommunityEntryPoint' if old else 'Neo4jCommunity'}",
            f"--home-dir={self.folder}",
            f"--config-dir={self.folder}",
            "--console-mode",
        ]

    def _answers(self) -> bool:
        try:
            with Graph(
                Settings(neo4j_uri=self.uri, neo4j_password=SecretStr(self.password))
            ) as graph:
                graph.run("stack/ping")
        except Outage:
            return False
        return True


def _memory_share_megabytes() -> int:
    """What the heap and the page cache each get: an eighth of the machine, within bounds."""
    return max(384, min(2048, psutil.virtual_memory().total // 2**20 // 8))
