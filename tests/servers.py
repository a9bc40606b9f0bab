"""Servers that a test may harm."""

import tempfile
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def temporary(kind, **arguments):
    """A started server of this class, in a folder that goes with it."""
    server = kind(Path(tempfile.mkdtemp(prefix="pitwcc-test-")), **arguments)
    server.start()
    try:
        yield server
    finally:
        server.wipe()
