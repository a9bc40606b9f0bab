"""Runs the real `pitwcc` command in a subprocess."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pydantic import SecretStr

from pitwcc.settings.model import variable
from pitwcc.settings.sources import PROPERTY_TABLES

COMMAND = [sys.executable, "-m", "pitwcc"]
LIGHT_COMMAND = [sys.executable, "-P", str(Path(__file__).with_name("light.py"))]

_in_background = []


class Finished(subprocess.CompletedProcess):
    @property
    def rows(self):
        return [json.loads(line) for line in self.stdout.splitlines()]


class Background(subprocess.Popen):
    """A running command. Its standard error goes to the file `log`, its output to `output`."""

    def __init__(self, command, env):
        self._folder = tempfile.TemporaryDirectory(prefix="pitwcc-command-")
        self.log = Path(self._folder.name, "stderr")
        self.output = Path(self._folder.name, "stdout")
        with self.log.open("wb") as log, self.output.open("wb") as output:
            super().__init__(command, env=env, stdin=subprocess.DEVNULL, stdout=output, stderr=log)

    def __exit__(self, *_):
        self.kill()
        self.wait()

    def wait_for(self, text, seconds=60):
        """Return once the log holds `text`."""
        deadline = time.monotonic() + seconds
        while True:
            running = self.poll() is None
            said = self.log.read_text(errors="replace")
            if text in said:
                return
            assert running and time.monotonic() < deadline, f"{text!r} is not in:\n{said}"
            time.sleep(0.05)

    def stop(self, by=signal.SIGTERM):
        """Send the signal and return the exit code."""
        self.send_signal(by)
        return self.wait(timeout=60)


def environment(settings):
    """This process's environment, with a variable for each setting that is not at its default."""
    variables = dict(os.environ)
    for name, value in (settings.model_dump(exclude_defaults=True) if settings else {}).items():
        if name in PROPERTY_TABLES:
            for key, each in value.items():
                variables[f"{variable(name)}__{key.upper().replace('.', '_')}"] = _text(each)
        else:
            variables[variable(name)] = _text(value)
    return variables


def pitwcc(settings, *args, env=None, input=None, check=True):
    """Run a command to its end. With `check`, it must succeed."""
    done = subprocess.run(
        [*COMMAND, *map(str, args)],
        env=_environment_with(settings, env),
        input=input or "",
        capture_output=True,
        encoding="utf-8",
    )
    if check:
        assert done.returncode == 0, f"{args} exited {done.returncode}:\n{done.stderr}"
    return Finished(done.args, done.returncode, done.stdout, done.stderr)


def start(settings, *args, env=None):
    """Start a command. It is killed, at the latest, when the test ends."""
    process = Background([*COMMAND, *map(str, args)], _environment_with(settings, env))
    _in_background.append(process)
    return process


def end_background_commands():
    while _in_background:
        with _in_background.pop() as process:
            pass
        process._folder.cleanup()


def _environment_with(settings, extra):
    return environment(settings) | {name: str(value) for name, value in (extra or {}).items()}


def _text(value):
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    return json.dumps(value) if isinstance(value, list | dict) else str(value)
