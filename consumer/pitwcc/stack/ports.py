"""Ports on loopback."""

import random
import socket
from collections.abc import Collection

from pitwcc.errors import PitwccError

HOST = "127.0.0.1"
# Below the ports that systems give to outgoing connections, which could take a stopped server's.
_CANDIDATES = range(20_000, 32_000)


def free_port(preferred: int | None = None, besides: Collection[int] = ()) -> int:
    if preferred and _is_free(preferred):
        return preferred
    # Not the shared generator: two seeded programs would pick the same ports.
    for port in random.SystemRandom().sample(_CANDIDATES, 200):
        if port not in besides and _is_free(port):
            return port
    raise PitwccError(f"Cannot listen on {HOST}. Check that the loopback interface is up.")


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((HOST, port)) == 0


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True
