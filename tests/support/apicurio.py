"""A real Schema Registry on loopback. It keeps its schemas in memory."""

import tarfile
from urllib.request import ProxyHandler, build_opener

from pitwcc.stack.jars import Program, _CarefulResolver
from pitwcc.stack.ports import HOST
from pitwcc.stack.server import Server


class _Bundle(Program):
    """A program that is published as one archive of jars."""

    def _resolve(self, downloads):
        group, name = self.coordinates[0].split(":")
        maven = _CarefulResolver().context(downloads)
        component = maven.project(group, name).at_version(self.version)
        return {"bundle": component.artifact(classifier="all", packaging="tar.gz")}

    def _download(self, downloads):
        unpacked = downloads / f"{self.name}-{self.version}"
        with tarfile.open(super()._download(downloads)["bundle"]) as archive:
            archive.extractall(unpacked, filter="data")
        return {path.name: path for path in unpacked.rglob("*.jar")}


APICURIO = _Bundle("Apicurio", "2.3.1.Final", ["io.apicurio:apicurio-registry-app"])


class Apicurio(Server):
    port_names = ("client",)
    program = APICURIO

    @property
    def url(self):
        """Of its copy of Confluent's API."""
        return f"http://{HOST}:{self.state.ports['client']}/apis/ccompat/v6"

    def _configure(self):
        """Its settings are all on the command line."""

    def _prepare(self):
        """It stores nothing."""

    def _arguments(self):
        jars = APICURIO.jars()
        (runner,) = jars.glob("*-runner.jar")
        return [
            "-Xmx384m",
            f"-Dquarkus.http.host={HOST}",
            f"-Dquarkus.http.port={self.state.ports['client']}",
            # The runner's classes replace some of the libraries', so it must come first.
            "-cp",
            f"{runner}:{jars / '*'}",
            "io.quarkus.runner.GeneratedMain",
        ]

    def _answers(self):
        try:
            build_opener(ProxyHandler({})).open(f"{self.url}/subjects", timeout=5).close()
        except OSError:
            return False
        return True
