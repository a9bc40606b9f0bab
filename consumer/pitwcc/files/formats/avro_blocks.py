"""The framing of an Avro container. fastavro's own unpacks a block whole, whatever its size."""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from io import BufferedReader, BytesIO
from itertools import chain
from typing import Any

from pitwcc.avro.decoder import Decoder
from pitwcc.errors import BadRecord, PitwccError, needs_extra
from pitwcc.files.formats import bounds
from pitwcc.files.formats.blob import CHUNK_BYTES, Blob, chunks_of, stream_of
from pitwcc.files.formats.packing import open_zstd
from pitwcc.files.formats.undecodable import KEEP_BAD_BYTES
from pitwcc.mapping.faults import NoRows

_LONG = Decoder("long")
_METADATA = Decoder({"type": "map", "values": "bytes"})
_SYNC_BYTES = 16


class Container:
    """Damage raises `ValueError`, or whatever the codec raises."""

    def __init__(self, blob: Blob, file: BufferedReader) -> None:
        self._name = blob.name
        self._growth = blob.growth
        self._file = file
        self._packed = self._unpacked = 0
        file.read(4)
        metadata, _ = self._read_metered(_METADATA, file, "its header")
        self._sync = file.read(_SYNC_BYTES)
        if len(self._sync) < _SYNC_BYTES:
            raise ValueError("it ends in its header")
        self.schema: bytes = metadata["avro.schema"]
        self._codec = metadata.get("avro.codec", b"null").decode()

    def records(self, decoder: Decoder) -> Iterator[tuple[Any, bytes]]:
        """Each value, with its bytes."""
        while self._file.peek(1):
            count, size = _read(_LONG, self._file), _read(_LONG, self._file)
            if min(count, size) < 0:
                raise ValueError("a block has a negative size")
            packed = self._block(size)
            for value, body in self._records_in(self._unpack(packed, size), count, decoder):
                if not body:  # so a few bytes could claim any number of them
                    raise NoRows(f"{self._name} has only empty records. Check its schema.")
                yield value, body
            for _ in packed:
                pass
            if self._file.read(_SYNC_BYTES) != self._sync:
                raise ValueError("a block does not end with the file's marker")

    def _records_in(
        self, chunks: Iterator[bytes], count: int, decoder: Decoder
    ) -> Iterator[tuple[Any, bytes]]:
        stream = stream_of(self._counted(chunks))
        small = min(bounds.ROW_PARTS, bounds.ROW_SIZE)
        start = stream.read(small)
        if len(start) < small:  # no record in it can be past a limit
            block = BytesIO(start)
            for _ in range(count):
                at = block.tell()
                yield _read(decoder, block), start[at : block.tell()]
        else:
            whole = stream_of(chain([start], chunks_of(stream)))
            for _ in range(count):
                yield self._read_metered(decoder, whole, "a record")

    def _read_metered(
        self, decoder: Decoder, stream: BufferedReader, what: str
    ) -> tuple[Any, bytes]:
        meter = _Meter(stream)
        try:
            return _read(decoder, meter), bytes(meter.body)
        except ValueError:
            if meter.failure:
                raise meter.failure from None
            if meter.excess:
                raise PitwccError(
                    f"{self._name} has {what} that can't be read: {meter.excess}. "
                    "Shorten it or, if the file is damaged, copy it again."
                ) from None
            raise

    def _block(self, size: int) -> Iterator[bytes]:
        while size:
            chunk = self._file.read(min(size, CHUNK_BYTES))
            if not chunk:
                raise ValueError("it ends in a block")
            size -= len(chunk)
            self._packed += len(chunk)
            yield chunk

    def _counted(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._unpacked += len(chunk)
            packed = self._packed / self._growth
            bounds.check_unpacking(self._name, packed=packed, unpacked=self._unpacked)
            yield chunk

    def _unpack(self, packed: Iterator[bytes], size: int) -> Iterator[bytes]:
        streamed: dict[str, Callable[[Any], Any]] = {
            "bzip2": bz2.open,
            "xz": lzma.open,
            "zstandard": open_zstd,
        }
        if self._codec == "null":
            return chain(packed)
        if self._codec == "deflate":
            return _inflated(packed)
        if self._codec in streamed:
            return chunks_of(streamed[self._codec](stream_of(chain(packed))))
        if self._codec not in ("snappy", "lz4"):
            raise PitwccError(
                f"{self._name} has an Avro codec that is unknown. Write it with deflate or snappy."
            )
        self._check_block(size)
        return iter([self._unpack_whole(memoryview(stream_of(chain(packed)).read(size)))])

    def _unpack_whole(self, block: memoryview) -> Any:
        with needs_extra("files", f"Avro that is compressed with {self._codec}"):
            codec = import_module("lz4.block" if self._codec == "lz4" else "cramjam")
        if self._codec == "lz4":
            self._check_block(int.from_bytes(block[:4], "little"))
            return codec.decompress(block)
        self._check_block(codec.snappy.decompress_raw_len(block[:-4]))  # a checksum ends it
        return memoryview(codec.snappy.decompress_raw(block[:-4]))

    def _check_block(self, size: int) -> None:
        if size > bounds.AVRO_BLOCK_BYTES:
            raise PitwccError(
                f"{self._name} has a {self._codec} block of more than the limit of "
                f"{bounds.AVRO_BLOCK_BYTES:,} bytes. Write it with smaller blocks, or with deflate."
            )


class _Meter:
    """Keeps one record's bytes, and fails before they or its values outgrow a limit.

    The decoder calls any failure damage, so the cause is kept here.
    """

    def __init__(self, stream: BufferedReader) -> None:
        self._stream = stream
        self._reads = 0
        self.body = bytearray()
        self.excess = ""
        self.failure: Exception | None = None

    def read(self, size: int) -> bytes:
        self._reads += 1  # a number of many bytes counts as several values
        if len(self.body) + size > bounds.ROW_SIZE:
            self.excess = bounds.too_long("bytes")
        elif self._reads > bounds.ROW_PARTS:
            self.excess = bounds.too_many_parts()
        if self.excess or size < 0:
            raise EOFError
        try:
            data = self._stream.read(size)
        except Exception as error:
            self.failure = error
            raise
        self.body += data
        return data


def _read(decoder: Decoder, stream: Any) -> Any:
    try:
        return decoder.read(stream, KEEP_BAD_BYTES)
    except BadRecord:
        raise ValueError("its bytes do not follow its schema") from None


def _inflated(packed: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    for chunk in packed:
        while chunk and not inflater.eof:
            yield inflater.decompress(chunk, CHUNK_BYTES)
            chunk = inflater.unconsumed_tail
    yield inflater.flush()
