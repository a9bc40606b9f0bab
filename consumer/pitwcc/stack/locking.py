"""Lets one process at a time change a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from rich.console import Console

from pitwcc.errors import PitwccError


@contextmanager
def locked(folder: Path, variable: str) -> Iterator[None]:
    """Create and hold `folder`. A failure to use it names `variable`, which can move it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / "pitwcc.lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            tell(f"Waiting for another pitwcc to finish with {folder}")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()
    except OSError as error:
        raise PitwccError(
            f"Cannot use {error.filename or folder}: {error.strerror or error}. "
            f"Put that right, or set {variable} to another folder."
        ) from error


def tell(message: str) -> None:
    Console(stderr=True).out(message, highlight=False)
