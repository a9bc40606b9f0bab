"""A loopback proxy in front of Neo4j that can lose the reply to a commit."""

import select
import socket
import socketserver
import threading
from contextlib import suppress
from urllib.parse import urlsplit

_WRITE = b"\x85after"  # a key of each transaction, as Bolt packs it
_COMMITTED = b"bookmark"  # in the last message of a statement that succeeded


class LossyProxy(socketserver.ThreadingTCPServer):
    """After `lose_next_commit`, Neo4j commits the next write, and its client hears nothing."""

    daemon_threads = True

    def __init__(self, neo4j_uri):
        super().__init__(("127.0.0.1", 0), _Relay)
        address = urlsplit(neo4j_uri)
        self.target = address.hostname, address.port
        self.uri = f"bolt://127.0.0.1:{self.server_address[1]}"
        self.armed = False
        self.lost = 0
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def lose_next_commit(self):
        self.armed = True


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(self.server.target) as neo4j:
            for each in (self.request, neo4j):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._relay(self.request, neo4j)

    def _relay(self, client, neo4j):
        proxy, withheld = self.server, None
        while True:
            sender = select.select([client, neo4j], [], [])[0][0]
            if not (data := sender.recv(1 << 20)):
                return
            if sender is client:
                if proxy.armed and _WRITE in data:
                    withheld = b""
                neo4j.sendall(data)
            elif withheld is None:
                client.sendall(data)
            elif _COMMITTED in (withheld := withheld + data):
                proxy.armed = False
                proxy.lost += 1
                return
