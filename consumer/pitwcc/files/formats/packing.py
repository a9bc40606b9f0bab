"""Compressed files, and zip archives of one file."""

import bz2
import gzip
import lzma
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

from pitwcc.errors import PitwccError, needs_extra
from pitwcc.files.faults import unreadable
from pitwcc.files.formats import bounds
from pitwcc.files.formats.blob import Blob, Packing
from pitwcc.mapping.faults import NoRows

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")

_ZIP = "a zip archive or an xlsx workbook"
_JUNK = {"thumbs.db", "desktop.ini", "_success"}
_OTHER_WORKBOOKS = {
    "xl/workbook.bin": "a binary Excel workbook",
    "META-INF/manifest.xml": "an OpenDocument file",
}


def open_zstd(packed: IO[bytes]) -> Any:
    with needs_extra("files", "Data that is compressed with zstd"):
        zstd = import_module(
            f"{'compression' if sys.version_info >= (3, 14) else 'backports'}.zstd"
        )
    return zstd.open(packed)


_COMPRESSIONS = {
    re.compile(rb"\x1f\x8b"): Packing("gzip", gzip.open),
    re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"): Packing("bzip2", bz2.open),
    re.compile(rb"\xfd7zXZ\0"): Packing("xz", lzma.open),
    # pzstd begins with a frame that is to be skipped.
    re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"): Packing("zstd", open_zstd),
}


def unpacked(blob: Blob, stack: ExitStack) -> Blob:
    """What is inside every packing. If that is still a zip, it is a workbook."""
    for _ in range(bounds.PACKINGS + 1):
        start = blob.start(10)
        if start.startswith(ZIP_MARKS):
            blob = blob.seekable(stack)
            packing = _only_member(blob)
        else:
            packing = next(
                (each for mark, each in _COMPRESSIONS.items() if mark.match(start)), None
            )
        if packing is None:
            return blob
        blob = blob.inside(packing)
    raise PitwccError(
        f"{blob.name} is packed more than the limit of {bounds.PACKINGS} times over. Unpack it."
    )


def check_member(name: str, member: ZipInfo) -> None:
    if member.flag_bits & 1:
        raise PitwccError(f"{name} is encrypted. Unpack it with its password, and give the result.")
    # Python unpacks the other methods that it knows with no bound on memory.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise PitwccError(
            f"{name} is a zip whose method is not deflate. Unpack it, and give the result."
        )


def _only_member(blob: Blob) -> Packing | None:
    with unreadable(blob.name, _ZIP), ZipFile(blob.open()) as archive:
        names = archive.namelist()
        members = [each for each in archive.infolist() if not _is_junk(each)]
    for part, kind in _OTHER_WORKBOOKS.items():
        if part in names:
            raise PitwccError(f"{blob.name} is {kind}. Save it as xlsx or as CSV.")
    if "[Content_Types].xml" in names:
        return None
    if not members:
        raise NoRows(
            f"{blob.name} is a zip archive of no data file. Check that it is the right one."
        )
    if len(members) > 1:
        raise PitwccError(
            f"{blob.name} is a zip archive of {len(members):,} files. "
            "Unpack it, and give the folder or one of its files."
        )
    check_member(blob.name, members[0])

    @contextmanager
    def open_member(packed: IO[bytes]) -> Iterator[IO[bytes]]:
        with ZipFile(packed) as archive, archive.open(members[0]) as member:
            yield member

    return Packing("a zip archive", open_member)


def _is_junk(member: ZipInfo) -> bool:
    written = member.filename.replace("\\", "/")
    path = PurePosixPath(written)
    is_hidden = path.name.startswith(".") or "__MACOSX" in path.parts
    return written.endswith("/") or is_hidden or path.name.lower() in _JUNK
