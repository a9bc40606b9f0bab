import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from pitwcc.errors import PitwccError, UsageError
from pitwcc.stack import KafkaServer, Neo4jServer, Stack
from tests.support.command import pitwcc, start
from tests.support.servers import scratch_folder


@pytest.fixture
def home():
    with scratch_folder() as folder:
        yield folder


def has_ended(process):
    """A zombie has: when it is reaped is up to its parent, or to init."""
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_zombie_has_ended_and_a_waiting_process_has_not():
    with subprocess.Popen([sys.executable, "-c", "open(0).read()"], stdin=subprocess.PIPE) as child:
        process = psutil.Process(child.pid)
        assert not has_ended(process)
        child.kill()
        os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
        assert has_ended(process)
    assert has_ended(process)


def test_a_server_that_will_not_start_is_reported_with_its_log(home):
    server = KafkaServer(home / "kafka", {"metric.reporters": "no.such.Reporter"})
    with pytest.raises(PitwccError, match="failed to start") as failure:
        server.start()
    assert str(server.log) in str(failure.value)
    assert "no.such.Reporter" in server.log.read_text()
    assert server.pid is None


@pytest.mark.parametrize("by", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_start_leaves_no_process(home, by):
    up = start(None, "stack", "up", env={"PITWCC_HOME": home})
    while not Stack(home).kafka.pid:
        assert up.poll() is None, up.log.read_text()
        time.sleep(0.05)
    children = psutil.Process(up.pid).children()
    assert up.stop(by) == 130
    assert children
    # A tool that was killed is not waited for, and may take a moment to die.
    deadline = time.monotonic() + 60
    while not all(map(has_ended, children)):
        assert time.monotonic() < deadline, children
        time.sleep(0.05)
    assert "Traceback" not in up.log.read_text()
    assert not (home / "connection.json").exists()


def test_a_process_that_has_been_given_a_servers_old_pid_is_left_alone(home):
    stack = Stack(home)
    stack.kafka.reserve()
    state_file = stack.kafka.folder / "pitwcc-server.json"
    with subprocess.Popen([sys.executable, "-c", "open(0).read()"], stdin=subprocess.PIPE) as other:
        state_file.write_text(json.dumps(json.loads(state_file.read_text()) | {"pid": other.pid}))
        assert stack.kafka.pid is None
        stack.down()
        assert other.poll() is None


def test_wipe_ends_the_servers_and_deletes_only_what_the_stack_made(home):
    stack = Stack(home)
    stack.kafka.launch()
    server = psutil.Process(stack.kafka.state.pid)
    theirs = [home / "notes.txt", home / "neo4j" / "their.db"]
    for path in theirs:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    pitwcc(None, "stack", "down", "--wipe", env={"PITWCC_HOME": home})
    assert has_ended(server)
    assert not stack.kafka.folder.exists()
    assert [path.read_text() for path in theirs] == ["mine", "mine"]


def test_a_folder_that_something_else_filled_is_refused(home):
    (home / "their.db").touch()
    with pytest.raises(PitwccError, match="files that pitwcc did not make"):
        Neo4jServer(home).start()
    assert [path.name for path in home.iterdir()] == ["their.db"]


def test_a_home_that_is_a_file_is_named(home):
    (home / "file").touch()
    with pytest.raises(PitwccError, match=r"Cannot use .*file.*PITWCC_HOME"):
        Stack(home / "file").up()


def test_down_without_a_stack_succeeds_and_creates_nothing(home):
    done = pitwcc(None, "stack", "down", env={"PITWCC_HOME": home / "none"})
    assert "There is no local stack" in done.stderr
    assert not (home / "none").exists()


def test_env_without_a_stack_prints_nothing_for_a_shell_to_run():
    done = pitwcc(None, "stack", "env", check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Run `pitwcc stack up`" in done.stderr


def test_a_version_that_is_no_version_is_refused(home, monkeypatch):
    monkeypatch.setenv("PITWCC_STACK_NEO4J_VERSION", "../latest")
    with pytest.raises(UsageError, match="PITWCC_STACK_NEO4J_VERSION"):
        Neo4jServer(home).start()
