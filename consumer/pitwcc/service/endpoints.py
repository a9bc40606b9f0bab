"""Serves /metrics and the probes."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import structlog
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from pitwcc.errors import UsageError
from pitwcc.service.metrics import ServiceMetrics
from pitwcc.service.monitor import Monitor

log = structlog.get_logger()


@contextmanager
def serving(
    host: str, port: int | None, monitor: Monitor, metrics: ServiceMetrics
) -> Iterator[None]:
    if port is None:
        yield
        return
    metrics.ready.set_function(lambda: monitor.why_not_ready() is None)
    metrics.active.set_function(lambda: monitor.why_not_active() is None)
    probes = {
        "/livez": monitor.why_not_live,
        "/readyz": monitor.why_not_ready,
        "/activez": monitor.why_not_active,
    }

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._reply(HTTPStatus.OK, generate_latest(metrics.registry), CONTENT_TYPE_LATEST)
            elif path not in probes:
                self._reply(HTTPStatus.NOT_FOUND, b"try /metrics, /livez, /readyz or /activez\n")
            elif fault := probes[path]():
                self._reply(HTTPStatus.SERVICE_UNAVAILABLE, f"{fault}\n".encode())
            else:
                self._reply(HTTPStatus.OK, f"{monitor.why_not_active() or 'ok'}\n".encode())

        def _reply(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """Probes come every few seconds, and would drown the log."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: object) -> None:
            """A prober that hangs up early is no fault of ours."""

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise UsageError(
            f"Cannot listen on {host}:{port}: {error.strerror}. "
            "Check PITWCC_HTTP_HOST, or choose another PITWCC_HTTP_PORT."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        log.info("listening", host=host, port=server.server_address[1])
        try:
            yield
        finally:
            server.shutdown()
