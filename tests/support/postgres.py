"""The machine's PostgreSQL, as a server of a test's own on loopback."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from pitwcc.stack.ports import HOST, free_port

_START_SECONDS = 60
_UNPRIVILEGED = "nobody"  # PostgreSQL refuses to run as root


@dataclass
class Postgres:
    programs: Path
    port: int
    password: str
    user = database = "postgres"

    def sql(self, statements):
        done = self._client("psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", input=statements)
        assert done.returncode == 0, done.stderr

    def answers(self):
        return self._client("pg_isready").returncode == 0

    def _client(self, name, *arguments, input=""):
        where = [f"--host={HOST}", f"--port={self.port}", f"--username={self.user}"]
        return subprocess.run(
            [self.programs / name, *where, f"--dbname={self.database}", *arguments],
            env=_environment() | {"PGPASSWORD": self.password},
            input=input,
            capture_output=True,
            text=True,
        )


@contextmanager
def postgres():
    """Its log of changes can be read, as Debezium needs."""
    server = Postgres(_programs(), free_port(), secrets.token_hex(16))
    options = {
        "listen_addresses": HOST,
        "port": server.port,
        "unix_socket_directories": "",
        "wal_level": "logical",
        "fsync": "off",
    }
    with tempfile.TemporaryDirectory(prefix="pitwcc-postgres-") as folder:
        how = {"cwd": folder, "env": _environment()}
        if os.geteuid() == 0:
            shutil.chown(folder, _UNPRIVILEGED)
            how["user"] = _UNPRIVILEGED
        Path(folder, "password").write_text(server.password)
        login = [f"--username={server.user}", "--pwfile=password", "--auth=scram-sha-256"]
        storage = ["--pgdata=data", "--no-sync", "--no-locale", "--encoding=UTF8"]
        subprocess.run([server.programs / "initdb", *login, *storage], check=True, **how)
        flags = [f"--{name}={value}" for name, value in options.items()]
        process = subprocess.Popen([server.programs / "postgres", "-D", "data", *flags], **how)
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not server.answers():
                assert process.poll() is None, "PostgreSQL failed to start"
                assert time.monotonic() < deadline, "PostgreSQL does not answer"
                time.sleep(0.1)
            yield server
        finally:
            process.send_signal(signal.SIGQUIT)
            process.wait()


def _programs():
    """Debian keeps the server's programs off `PATH`."""
    debians = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
    found = shutil.which("initdb") or next(iter(debians), None)
    if found is None:
        pytest.fail(
            "PostgreSQL's server is missing: there is no initdb on PATH or in /usr/lib/postgresql. "
            "Install it, for example with `apt-get install postgresql`.",
            pytrace=False,
        )
    return Path(found).resolve().parent


def _environment():
    """Without the developer's own variables, which could name another server."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PG")}
