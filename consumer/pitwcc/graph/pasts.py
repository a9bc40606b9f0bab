"""A Thing's past as the bytes of its `pitwcc_history`. They are stored, so this form must last.

Little-endian: five 64-bit integers, the counts of sums and half-lives, the length of the labels,
those doubles, and the labels with a NUL between them. Then, for each link type: the length of its
name, three integers, the name, and two doubles a half-life.
"""

import struct
from functools import cache

from pitwcc.core.history import LinkPast, Past

_HEAD = struct.Struct("<5q2HI")
_LINK_HEAD = struct.Struct("<H3q")
_DOUBLE_BYTES = 8


@cache
def _doubles(count: int) -> struct.Struct:
    return struct.Struct(f"<{count}d")


def pack(past: Past) -> bytes:
    sums, flagged = past.sums, past.flagged_weights
    labels = "\0".join(past.labels).encode()
    parts = [
        _HEAD.pack(*past[:5], len(sums), len(flagged), len(labels)),
        _doubles(len(sums) + len(flagged)).pack(*sums, *flagged),
        labels,
    ]
    for kind, (newest, sent, received, weights) in sorted(past.links.items()):
        name = kind.encode()
        head = _LINK_HEAD.pack(len(name), newest, sent, received)
        parts += (head, name, _doubles(len(weights)).pack(*weights))
    return b"".join(parts)


def packed_size(past: Past) -> int:
    """But for the second and later bytes of characters in names."""
    half_lives = len(past.flagged_weights)
    size = _HEAD.size + _DOUBLE_BYTES * (len(past.sums) + half_lives)
    each_type = _LINK_HEAD.size + _DOUBLE_BYTES * 2 * half_lives
    return size + each_type * len(past.links) + len("".join([*past.links, *past.labels]))


def unpack(stored: object) -> Past:
    """Raises `ValueError` for anything that `pack` did not make."""
    if not isinstance(stored, bytes | bytearray):
        raise ValueError("it is not bytes")
    try:
        *integers, sums, half_lives, length = _HEAD.unpack_from(stored)
        doubles, of_links = _doubles(sums + half_lives), _doubles(2 * half_lives)
        weights = doubles.unpack_from(stored, _HEAD.size)
        (text,) = struct.unpack_from(f"{length}s", stored, _HEAD.size + doubles.size)
        links, at = {}, _HEAD.size + doubles.size + length
        while at < len(stored):
            length, linked, sent, received = _LINK_HEAD.unpack_from(stored, at)
            at += _LINK_HEAD.size + length
            kind = stored[at - length : at].decode()
            links[kind] = LinkPast(linked, sent, received, of_links.unpack_from(stored, at))
            at += of_links.size
    except struct.error as error:
        raise ValueError("it is cut short") from error
    labels = tuple(text.decode().split("\0")) if text else ()
    return Past._make((*integers, weights[:sums], weights[sums:], links, labels))
