"""Servers that a test may harm, and the tools that an operator would use on them.

These are always the local stack's. `server.kill()` is kill -9, and `server.start()` brings it
back on the same ports with the same data.
"""

import ipaddress
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import psutil

from pitwcc.stack import KafkaServer
from pitwcc.stack.jars import Program
from pitwcc.stack.java import run_tool
from pitwcc.stack.kafka import KAFKA
from pitwcc.stack.ports import HOST, free_port
from pitwcc.stack.server import started_together

KAFKA_TOOLS = Program(
    "Kafka-tools", KAFKA.version, [f"org.apache.kafka:kafka-tools:{KAFKA.version}"]
)
_JANITOR = "import sys; sys.stdin.read(); import tests.support.servers as s; s.sweep(sys.argv[1])"


@contextmanager
def scratch_folder():
    """A folder whose servers end with the block, or with this process, however that ends."""
    folder = Path(tempfile.mkdtemp(prefix="pitwcc-test-"))
    with subprocess.Popen(
        [sys.executable, "-c", _JANITOR, folder],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    ) as janitor:
        try:
            yield folder
        finally:
            sweep(folder)
            janitor.kill()


def sweep(folder):
    for state_file in list(Path(folder).rglob("pitwcc-server.json")):
        KafkaServer(state_file.parent).kill()  # Either kind of server is ended in the same way.
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def temporary(kind, **arguments):
    """A started KafkaServer or Neo4jServer."""
    with scratch_folder() as folder:
        server = kind(folder / "server", **arguments)
        with _running(server):
            yield server


def pause(server):
    """Freeze it: connections stay open, and nothing is answered."""
    psutil.Process(server.pid).suspend()


def resume(server):
    psutil.Process(server.pid).resume()


class _ClusterMember(KafkaServer):
    heap_megabytes = 256
    cluster_id = "cGl0d2NjLXRlc3QtMDAwMQ"


@contextmanager
def kafka_cluster():
    """Three nodes that keep three copies of everything. `brokers[n]` has node id n."""
    with scratch_folder() as folder:
        brokers = [_ClusterMember(folder / str(node)) for node in range(3)]
        for broker in brokers:
            broker.reserve()
        voters = ",".join(f"{n}@{broker.controller_address}" for n, broker in enumerate(brokers))
        for node, broker in enumerate(brokers):
            broker.options = {
                "node.id": node,
                "controller.quorum.voters": voters,
                "default.replication.factor": 3,
                "min.insync.replicas": 2,
                "offsets.topic.replication.factor": 3,
                "transaction.state.log.replication.factor": 3,
                "transaction.state.log.min.isr": 2,
                # Notice a dead broker in 3 s rather than 9.
                "broker.heartbeat.interval.ms": 500,
                "broker.session.timeout.ms": 3000,
            }
        with _running(*brokers):
            yield SimpleNamespace(
                brokers=brokers,
                bootstrap_servers=",".join(broker.bootstrap_servers for broker in brokers),
            )


@contextmanager
def secured_kafka():
    """A broker with a SASL_SSL listener. `properties` are what librdkafka needs to log in.

    It also takes unsigned OAUTHBEARER tokens, and ends a session when its token expires.
    """
    with scratch_folder() as folder:
        broker = KafkaServer(folder / "server")
        broker.reserve()
        address = f"{HOST}:{free_port(besides=broker.state.ports.values())}"
        password = secrets.token_hex(16)
        key, certificate = _self_signed()
        (broker.folder / "keystore.pem").write_bytes(key + certificate)
        (folder / "ca.pem").write_bytes(certificate)
        broker.options = {
            "listeners": f"PLAINTEXT://{broker.bootstrap_servers},SASL_SSL://{address},"
            f"CONTROLLER://{broker.controller_address}",
            "listener.security.protocol.map": (
                "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT"
            ),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": "keystore.pem",
            "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
            "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
                "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker";'
            ),
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                "org.apache.kafka.common.security.plain.PlainLoginModule required "
                f'user_pitwcc="{password}";'
            ),
        }
        with _running(broker):
            yield SimpleNamespace(
                broker=broker,
                bootstrap_servers=address,
                properties={
                    "security.protocol": "SASL_SSL",
                    "ssl.ca.location": str(folder / "ca.pem"),
                    "sasl.mechanism": "PLAIN",
                    "sasl.username": "pitwcc",
                    "sasl.password": password,
                },
            )


def consumer_groups(bootstrap_servers, *arguments):
    """What kafka-consumer-groups.sh prints. It reports some refusals there, and still exits 0."""
    main_class = "org.apache.kafka.tools.consumer.group.ConsumerGroupCommand"
    folder = Path(tempfile.gettempdir())
    return run_tool(
        KAFKA_TOOLS, folder, main_class, "--bootstrap-server", bootstrap_servers, *arguments
    )


def dump(neo4j, folder):
    """Stop the server, write `folder`/neo4j.dump with neo4j-admin, and start it again."""
    neo4j.stop()
    neo4j.admin("database", "dump", "neo4j", f"--to-path={folder}", "--overwrite-destination")
    neo4j.start()


def load(neo4j, folder):
    """Stop the server, replace its database with `folder`/neo4j.dump, and start it again."""
    neo4j.stop()
    neo4j.admin("database", "load", "neo4j", f"--from-path={folder}", "--overwrite-destination")
    neo4j.start()


@contextmanager
def _running(*servers):
    try:
        with started_together(*servers):
            pass
    except Exception as error:
        # The folder is about to be deleted, with the log that the error names.
        for log in (log for server in servers for log in server.folder.glob("*.log")):
            error.add_note(f"{log} ends:\n{log.read_text(errors='replace')[-3000:]}")
        raise
    try:
        yield
    finally:
        for server in servers:
            server.kill()


def _self_signed():
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string(f"CN={HOST}")
    now, day = datetime.now(UTC), timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(HOST))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    return (
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
        certificate.public_bytes(pem),
    )
