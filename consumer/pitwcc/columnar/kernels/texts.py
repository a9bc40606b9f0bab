"""Numbers for texts. Arrow's own table for this takes several times the memory."""

import secrets

import numpy as np
import pyarrow as pa

from pitwcc.columnar.arrays import Array, Vector, whole
from pitwcc.columnar.kernels.compiling import kernel, step

_ODD = 0x5851F42D4C957F2D
_LOW = 2**31 - 1
_AT_ONCE = 256


def numbered(texts: Array) -> tuple[Vector, Vector]:
    """A number for each, in order of first sight, and where each number first is."""
    if not len(texts):
        return np.empty(0, np.int32), np.empty(0, np.int32)
    texts = whole(texts.cast(pa.large_string()))
    _, starts, data = texts.buffers()
    starts = np.frombuffer(starts, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    # The seed changes no number. It keeps anybody from choosing ids that collide.
    return _numbered(starts, np.frombuffer(data, np.uint8), secrets.randbits(62))


@kernel
def _numbered(starts: Vector, data: Vector, seed: int) -> tuple[Vector, Vector]:
    count = len(starts) - 1
    numbers, firsts, distinct = np.empty(count, np.int32), np.empty(count, np.int32), 0
    # Open addressing. A cell has 31 bits of a hash, and then a number plus one.
    cells = np.zeros(count * 3 // 2 + 1, np.int64)
    tags, homes = np.empty(_AT_ONCE, np.int64), np.empty(_AT_ONCE, np.int64)
    is_taken = np.empty(_AT_ONCE, np.int64)
    for begin in range(0, count, _AT_ONCE):
        size = min(_AT_ONCE, count - begin)
        for at in range(size):
            mixed = _hash(data[starts[begin + at] : starts[begin + at + 1]], seed)
            tags[at], homes[at] = mixed & _LOW, (mixed >> 32 & _LOW) * len(cells) >> 31
        for at in range(size):  # in a loop of its own, so that the waits for memory overlap
            is_taken[at] = cells[homes[at]]
        for at in range(size):
            text, cell = begin + at, homes[at]
            found = is_taken[at] or cells[cell]
            while found and not (
                found >> 32 == tags[at] and _equal(starts, data, text, firsts[(found & _LOW) - 1])
            ):
                cell = cell + 1 if cell + 1 < len(cells) else 0
                found = cells[cell]
            if not found:
                firsts[distinct] = text
                distinct += 1
                found = cells[cell] = tags[at] << 32 | distinct
            numbers[text] = (found & _LOW) - 1
    return numbers, firsts[:distinct]


@step
def _hash(text: Vector, seed: int) -> int:
    mixed = seed
    for byte in text:
        mixed = (mixed ^ byte) * _ODD
        mixed ^= mixed >> 32 & _LOW
    return mixed * _ODD


@step
def _equal(starts: Vector, data: Vector, text: int, other: int) -> bool:
    length = starts[text + 1] - starts[text]
    if starts[other + 1] - starts[other] != length:
        return False
    same = 0
    while same < length and data[starts[text] + same] == data[starts[other] + same]:
        same += 1
    return bool(same == length)
