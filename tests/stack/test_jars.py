"""Downloads from a small Maven repository on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from pitwcc.errors import PitwccError
from pitwcc.stack.jars import Program

APP = Program("App", "1", ["org.example:app:1"])
POM = (
    "<project><groupId>org.example</groupId><artifactId>{}</artifactId><version>1</version>"
    "<dependencies>{}</dependencies></project>"
)
NEEDS = (
    "<dependency><groupId>org.example</groupId><artifactId>{}</artifactId><version>1</version>"
    "<scope>{}</scope></dependency>"
)
FILES = {
    "app-1.pom": POM.format(
        "app", NEEDS.format("lib", "runtime") + NEEDS.format("junit", "test")
    ).encode(),
    "lib-1.pom": POM.format("lib", "").encode(),
    "junit-1.pom": POM.format("junit", "").encode(),
    "app-1.jar": b"app" * 50_000,
    "lib-1.jar": b"lib" * 50_000,
}
JARS = {f"org.example.{name}": FILES[name] for name in ("app-1.jar", "lib-1.jar")}


class Repository(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.asked.append(name)
        whole = FILES.get(name.removesuffix(".sha1"))
        if whole is None:
            self.send_error(404)
            return
        body = hashlib.sha1(whole).hexdigest().encode() if name.endswith(".sha1") else whole
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if name == self.server.cut_short else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def repository(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Repository) as server:
        server.asked, server.cut_short = [], None
        url = f"http://me:hunter2@127.0.0.1:{server.server_port}"
        (tmp_path / "jgo.conf").write_text(f"[repositories]\nmirror = {url}\n")
        monkeypatch.setenv("JGO_CONFIG_FILE", str(tmp_path / "jgo.conf"))
        monkeypatch.setenv("PITWCC_STACK_CACHE", str(tmp_path / "cache"))
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_jars_are_fetched_once_with_what_they_need_to_run(repository, capsys):
    assert contents(APP.jars()) == JARS
    assert "Downloading App 1" in capsys.readouterr().err
    repository.asked.clear()
    assert contents(APP.jars()) == JARS
    assert (repository.asked, capsys.readouterr().err) == ([], "")


@pytest.mark.parametrize("name", ["lib-1.jar", "lib-1.pom"])
def test_a_retry_fetches_the_interrupted_file_again_and_keeps_the_rest(repository, name):
    repository.cut_short = name
    with pytest.raises(PitwccError, match="Cannot download App 1"):
        APP.jars()
    repository.cut_short = None
    assert contents(APP.jars()) == JARS
    assert repository.asked.count("app-1.pom") == repository.asked.count("app-1.jar") == 1


def test_an_unknown_version_is_reported_without_the_repositorys_password(repository):
    with pytest.raises(PitwccError, match=r"Cannot download App 2: .*not found") as failure:
        Program("App", "2", ["org.example:app:2"]).jars()
    assert "hunter2" not in str(failure.value)
