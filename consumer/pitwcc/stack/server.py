"""A Java server with a folder of its own. It outlives the process that starts it."""

import secrets
import shutil
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import ClassVar, Self

import psutil
from pydantic import BaseModel, Field, ValidationError

from pitwcc.errors import PitwccError
from pitwcc.stack.jars import Program
from pitwcc.stack.java import java_command
from pitwcc.stack.ports import free_port, is_listening
from pitwcc.stack.private import write_private

_START_SECONDS = 240
_STOP_SECONDS = 60
_PATIENCE_SECONDS = 15


class State(BaseModel):
    """What a server keeps between runs. Its file also marks the folder as the stack's own."""

    version: str
    secret: str = Field(default_factory=lambda: secrets.token_hex(16), repr=False)
    ports: dict[str, int] = {}
    prepared: bool = False
    pid: int | None = None


class Server(ABC):
    port_names: ClassVar[tuple[str, ...]]

    def __init__(self, folder: Path, options: Mapping[str, object] | None = None) -> None:
        """`options` are laid over the server's configuration at each start."""
        self.folder = folder.resolve()
        self.options = dict(options or {})
        self.log = self.folder / "server.log"
        self._state_file = self.folder / "pitwcc-server.json"
        # Tells the server from whatever else is later given its pid.
        self._mark = f"-Dpitwcc.server={self.folder}"
        self._child: subprocess.Popen[bytes] | None = None

    @property
    @abstractmethod
    def program(self) -> Program: ...

    @abstractmethod
    def _configure(self) -> None:
        """Write the configuration files."""

    @abstractmethod
    def _prepare(self) -> None:
        """Set up a new folder. This is repeated if it was interrupted."""

    @abstractmethod
    def _arguments(self) -> list[str]:
        """The JVM's flags, the main class and its arguments."""

    @abstractmethod
    def _answers(self) -> bool:
        """Whether a client gets service."""

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def state(self) -> State:
        try:
            return State.model_validate_json(self._state_file.read_bytes())
        except FileNotFoundError:
            raise PitwccError(f"No server in {self.folder}. Run `pitwcc stack up`.") from None
        except ValidationError:
            raise PitwccError(
                f"{self._state_file} is damaged. Start again with `pitwcc stack down --wipe`."
            ) from None

    @property
    def exists(self) -> bool:
        return self._state_file.exists()

    @property
    def pid(self) -> int | None:
        """None unless the server is running."""
        try:
            pid = self.state.pid
            return pid if pid and self._mark in psutil.Process(pid).cmdline() else None
        except (PitwccError, psutil.Error):
            return None

    def start(self) -> None:
        """Returns once it serves. A running server that does not answer is replaced."""
        with started_together(self):
            pass

    def stop(self) -> None:
        """Ask the server to shut down, and kill it if it does not."""
        self._end(_STOP_SECONDS)

    def kill(self) -> None:
        self._end(0)

    def wipe(self) -> None:
        """Kill the server and delete its folder, unless something else made that."""
        self.kill()
        if self.exists:
            shutil.rmtree(self.folder)

    def reserve(self) -> None:
        """Claim the folder and choose ports, keeping the last run's where they are free."""
        if not self.exists:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if any(self.folder.iterdir()):
                raise PitwccError(
                    f"{self.folder} holds files that pitwcc did not make. "
                    "Set PITWCC_HOME to a folder of its own."
                )
            write_private(self._state_file, State(version=self.program.version).model_dump())
        ports = self.state.ports
        for name in self.port_names:
            ports[name] = free_port(ports.get(name), besides=ports.values())
        self._remember(ports=ports)

    def is_serving(self) -> bool:
        return self._wait(_PATIENCE_SECONDS)

    def launch(self) -> None:
        """Start a new process without waiting for it."""
        self.kill()
        self.reserve()
        self._configure()
        if not self.state.prepared:
            self._prepare()
            self._remember(prepared=True)
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                java_command(self.program, [self._mark, *self._arguments()]),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._remember(pid=self._child.pid)

    def wait_until_ready(self) -> None:
        if not self._wait(_START_SECONDS):
            how = f"did not answer within {_START_SECONDS} s" if self.pid else "failed to start"
            raise PitwccError(f"{self.program} {how}. Its log says why: {self.log}")

    def _wait(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while self._process() and time.monotonic() < deadline:
            if is_listening(self.state.ports["client"]) and self._answers():
                return True
            time.sleep(0.1)
        return False

    def _process(self) -> psutil.Process | None:
        # A child of ours counts even before its pid is on file.
        pid = self._child.pid if self._child and self._child.poll() is None else self.pid
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(pid) if pid else None
        return None

    def _end(self, grace_seconds: float) -> None:
        if process := self._process():
            with suppress(psutil.NoSuchProcess):
                if grace_seconds:
                    process.terminate()
                    process.resume()
                if not _ends_within(process, grace_seconds):
                    process.kill()
                    _ends_within(process, _STOP_SECONDS)
        if self._child:
            self._child.wait()
            self._child = None

    def _remember(self, **changes: object) -> None:
        write_private(self._state_file, self.state.model_dump() | changes)

    def _write_properties(self, name: str, properties: Mapping[str, object]) -> None:
        lines = (f"{key}={value}\n" for key, value in properties.items())
        (self.folder / name).write_text("".join(lines), encoding="utf-8")


@contextmanager
def started_together(*servers: Server) -> Iterator[None]:
    """Start those that are not serving, side by side. If that or the block fails, end them."""
    absent = [server for server in servers if not server.is_serving()]
    # Downloads and a refused version come first, while there is nothing to clean up.
    for server in servers:
        server.program.jars()
    try:
        for server in absent:
            server.launch()
        for server in absent:
            server.wait_until_ready()
        yield
    except BaseException:
        for server in absent:
            server.kill()
        raise


def _ends_within(process: psutil.Process, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    with suppress(psutil.NoSuchProcess):
        # An unreaped server stays a zombie. Its ports are free once its last thread has gone.
        while process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        ):
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.02)
    return True
