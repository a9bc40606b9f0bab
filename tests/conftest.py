"""Real servers for every test that asks: containers where Docker answers, else the local stack."""

import os
import uuid

import pytest

from pitwcc.graph.connection import Graph
from pitwcc.settings import Settings
from pitwcc.stack import KafkaServer, Neo4jServer
from tests.support import command, containers
from tests.support.chromium import BrowserIsOptional
from tests.support.servers import temporary


def pytest_addoption(parser):
    parser.addoption(
        "--require-browser",
        action="store_true",
        help="With no Chromium, fail the page's browser tests instead of leaving them out.",
    )


def pytest_configure(config):
    if not config.getoption("--require-browser"):
        config.pluginmanager.register(BrowserIsOptional())


_LONGEST = (
    "tests/chaos",
    "tests/consumer",
    "tests/demo",
    "tests/kafka",
    "tests/release",
    "tests/spark",
    "tests/stack",
)


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory):
    """Keep the developer's variables, pitwcc.toml and local stack out of reach."""
    folder = tmp_path_factory.mktemp("settings")
    (folder / "pitwcc.toml").touch()
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("PITWCC_", "NEO4J_")) and not name.startswith("PITWCC_STACK_"):
                patch.delenv(name)
        patch.setenv("PITWCC_HOME", str(folder / "home"))
        patch.setenv("PITWCC_CONFIG", str(folder / "pitwcc.toml"))
        # These servers are short-lived, and Java's optimising compiler would take half of the CPU.
        # Checking their bytecode would take a quarter of each start.
        unchecked = "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
        patch.setenv("JAVA_TOOL_OPTIONS", f"-XX:TieredStopAtLevel=1 {unchecked}")
        patch.setattr(command, "COMMAND", command.LIGHT_COMMAND)
        yield


@pytest.fixture(autouse=True)
def _no_command_left_running():
    yield
    command.end_background_commands()


@pytest.fixture(scope="session")
def kafka_server():
    """Has `bootstrap_servers`. A test that harms a server starts its own (servers.py)."""
    with containers.kafka() if containers.engine_answers() else temporary(KafkaServer) as server:
        yield server


@pytest.fixture(scope="session")
def neo4j_server():
    """Has `uri` and `password`."""
    with containers.neo4j() if containers.engine_answers() else temporary(Neo4jServer) as server:
        yield server


@pytest.fixture
def graph_settings(neo4j_server):
    """Settings for a Neo4j with no nodes. Constraints from earlier tests stay."""
    settings = Settings(neo4j_uri=neo4j_server.uri, neo4j_password=neo4j_server.password)
    with Graph(settings) as graph, graph.session() as session:
        session.run(
            "MATCH (node) CALL (node) { DETACH DELETE node } IN TRANSACTIONS OF 10000 ROWS"
        ).consume()
    return settings


@pytest.fixture
def graph(graph_settings):
    with Graph(graph_settings) as graph:
        yield graph


@pytest.fixture
def settings(kafka_server, graph_settings):
    """An empty Neo4j, and names for topics and a group that do not exist yet."""
    name = f"test-{uuid.uuid4().hex[:12]}"
    return graph_settings.model_copy(
        update={
            "bootstrap_servers": kafka_server.bootstrap_servers,
            "events_topic": f"{name}.events",
            "features_topic": f"{name}.features",
            "dead_letter_topic": f"{name}.dead-letters",
            "group_id": name,
        }
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # Workers take files in this order, and a long one that started last would finish alone.
    items.sort(key=lambda item: not item.nodeid.startswith(_LONGEST))
    for item in items:
        if "neo4j_server" in item.fixturenames:
            item.add_marker("neo4j")


def pytest_make_parametrize_id(val, argname):
    """Workers must agree on the tests' names, and packed bytes hold the time of day."""
    return argname if isinstance(val, bytes) else None
