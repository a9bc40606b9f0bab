"""A file's bytes, which can be read again and by several readers at once."""

import io
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass, replace
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

from pitwcc.files.faults import unreadable
from pitwcc.files.formats import bounds
from pitwcc.files.scratch import scratch_space

CHUNK_BYTES = 1 << 18

_SEEKING = threading.Lock()  # Arrow reads from threads of its own


class Packing(NamedTuple):
    kind: str
    open: Callable[[Any], AbstractContextManager[Any]]


@dataclass(frozen=True, slots=True)
class Blob:
    """`packings` are undone as it is read, outermost first, so nothing unpacked is stored.

    `growth` is by how much `file` is itself larger than what the user gave.
    """

    name: str
    file: IO[bytes]
    packings: tuple[Packing, ...] = ()
    growth: float = 1

    def open(self) -> io.BufferedReader:
        """It holds no descriptor of its own, and can seek only if there are no packings."""
        view = _View(self.file)
        stream: io.BufferedReader = io.BufferedReader(view)
        for packing in self.packings:
            stream = stream_of(self._unpacked(packing, stream, view))
        return stream

    def start(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def inside(self, packing: Packing) -> "Blob":
        return replace(self, packings=(*self.packings, packing))

    def seekable(self, stack: ExitStack) -> "Blob":
        if not self.packings:
            return self
        with self.open() as stream:
            copy = spooled(stream, stack)
        return Blob(self.name, copy, growth=self.growth * _size(copy) / _size(self.file))

    def _unpacked(self, packing: Packing, packed: IO[bytes], view: "_View") -> Iterator[bytes]:
        size = 0
        with unreadable(self.name, packing.kind), packing.open(packed) as stream:
            # A little at first, since many readers want only the start.
            while chunk := stream.read(min(size + 4096, CHUNK_BYTES)):
                size += len(chunk)
                bounds.check_unpacking(self.name, packed=view.taken / self.growth, unpacked=size)
                yield chunk


def spooled(source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A copy in a file with no name, so that even a killed process leaves nothing behind."""
    with scratch_space():
        copy = TemporaryFile()  # noqa: SIM115
        stack.callback(discard, copy)
        for chunk in chunks_of(source):
            copy.write(chunk)
        copy.flush()
    return copy


def discard(scratch: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk was reported when it was met
        scratch.close()


def chunks_of(stream: Any) -> Iterator[bytes]:
    while chunk := stream.read(CHUNK_BYTES):
        yield chunk


def stream_of(chunks: Iterable[bytes]) -> io.BufferedReader:
    return io.BufferedReader(_Chunks(iter(chunks)))


def _size(file: IO[bytes]) -> int:
    return file.seek(0, io.SEEK_END)


class _View(io.RawIOBase):
    """A position of its own in a shared file."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._position: int = 0
        self.taken = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_CUR:
            offset, whence = self._position + offset, io.SEEK_SET
        with _SEEKING:
            self._position = int(self._file.seek(offset, whence))
        return self._position

    def readinto(self, buffer: Any, /) -> int:
        with _SEEKING:
            self._file.seek(self._position)
            count: int = self._file.readinto(buffer)
        self._position += count
        self.taken += count
        return count


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._left = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        if not self._left:
            self._left = memoryview(next(filter(None, self._chunks), b""))
        count = min(len(buffer), len(self._left))
        buffer[:count] = self._left[:count]
        self._left = self._left[count:]
        return count

    def close(self) -> None:
        if isinstance(self._chunks, Generator):
            self._chunks.close()
        super().close()
