"""What can be checked of docker-compose.yml without a Docker engine."""

import subprocess
import sys
from pathlib import Path

import yaml

from pitwcc.settings import Settings
from pitwcc.settings.model import variable
from pitwcc.stack.kafka import VERSION as KAFKA_VERSION
from pitwcc.stack.neo4j import DEFAULT_VERSION as NEO4J_VERSION

FILE = Path(__file__).parents[2] / "docker-compose.yml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]


def test_the_file_follows_the_compose_specification():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, FILE], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_images_are_the_versions_that_the_tests_run_on():
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"
    assert SERVICES["neo4j"]["image"] == f"neo4j:{NEO4J_VERSION}"


def test_the_services_are_given_only_settings_that_exist():
    given = SERVICES["consumer"]["environment"] | SERVICES["ingest"]["environment"]
    assert set(given) <= set(map(variable, Settings.model_fields))


def test_there_is_no_default_password():
    assert SERVICES["neo4j"]["environment"]["NEO4J_AUTH"].startswith("neo4j/${NEO4J_PASSWORD:?")
