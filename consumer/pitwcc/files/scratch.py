"""Temporary files, for what may not fit in memory."""

import heapq
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile, gettempdir
from typing import IO, Any

from pitwcc.errors import PitwccError

# Sort keys first, and last a payload of bytes.
Item = tuple[Any, ...]

RUN_BYTES = 32 << 20
_BLOCK_BYTES = 32 << 10
_ITEM_OVERHEAD = 200


@contextmanager
def scratch_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PitwccError(
            f"Can't write a temporary file in {gettempdir()}: {error.strerror}. "
            "Make room there, or set TMPDIR to another folder."
        ) from None


class Sorter:
    """A merge sort in bounded memory. Add every item, then iterate as often as needed."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._runs: list[tuple[int, int]] = []
        self._held: list[Item] = []
        self._held_bytes = 0
        self._count = 0

    def add(self, item: Item) -> None:
        self._held.append(item)
        self._count += 1
        self._held_bytes += len(item[-1]) + _ITEM_OVERHEAD
        if self._held_bytes >= RUN_BYTES:
            with scratch_space():
                self._spill()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        self._held.sort()
        if self._file is None:
            return iter(self._held)
        return heapq.merge(*(_read_run(self._file, *run) for run in self._runs), self._held)

    def close(self) -> None:
        self._held = []
        if self._file is not None:
            with suppress(OSError):  # a full disk was reported when it was met
                self._file.close()

    def _spill(self) -> None:
        # The file has no name, so even a killed process leaves nothing behind.
        file = self._file = self._file or TemporaryFile()  # noqa: SIM115
        self._held.sort()
        start = file.tell()
        step = max(1, len(self._held) * _BLOCK_BYTES // self._held_bytes)
        for first in range(0, len(self._held), step):
            pickle.dump(self._held[first : first + step], file)
        file.flush()
        self._runs.append((start, file.tell()))
        self._held, self._held_bytes = [], 0


def _read_run(file: IO[bytes], position: int, end: int) -> Iterator[Item]:
    while position < end:
        file.seek(position)
        block = pickle.load(file)
        position = file.tell()
        yield from block
