"""Files of each format as bytes, and the cells that are read from them."""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

import fastavro
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from pitwcc.files.rows import ReadOptions, open_rows

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd


def record(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": t} for n, t in fields.items()],
    }


def avro(schema, objects, codec="deflate", **options):
    fastavro.writer(file := io.BytesIO(), schema, objects, codec, **options)
    return file.getvalue()


def parquet_of(columns, **options):
    pq.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


def zipped(members):
    with ZipFile(file := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(rows, *changes, strings=None):
    """`changes` are pairs of old and new bytes in its XML."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    with ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(parts | ({"s.xml": strings} if strings else {}))


def entries_of(content, expected=()):
    with TemporaryDirectory() as folder:
        path = Path(folder, "input")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_rows(path, ReadOptions(), expected) as table:
            return list(table.entries())


def cells_of(content, expected=()):
    return [cells for _, cells in entries_of(content, expected)]
