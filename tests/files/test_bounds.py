"""No file can cost unbounded memory or time, and reading one leaves nothing behind."""

import gzip
import io
import json
import random
import sys
import tempfile
from types import SimpleNamespace

import psutil
import pyarrow as pa
import pytest

from pitwcc.errors import PitwccError
from pitwcc.files.formats import arrow, bounds, json_text, text
from pitwcc.files.rows import ReadOptions, open_rows
from pitwcc.mapping.faults import NoRows
from tests.support.written_files import (
    avro,
    cells_of,
    entries_of,
    parquet_of,
    record,
    workbook,
    zipped,
)

LONG = random.Random(1).randbytes(300_000).hex()
TEXT = record("Row", a="string")
SHARED = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"


@pytest.fixture
def lowered(monkeypatch):
    limits = {"ROW_SIZE": 20_000, "COLUMNS": 50, "ROW_PARTS": 1000, "AVRO_BLOCK_BYTES": 10_000}
    for name, value in (limits | {"FREE_UNPACKED_BYTES": 10_000, "PACKING_RATIO": 50}).items():
        monkeypatch.setattr(bounds, name, value)


BAD_ROWS = {
    "csv line": (f"a,b\n{LONG}\n1,2\n", "limit of 20,000 characters"),
    "csv quote": ('a,b\n"' + "\n" * 2000 + "1,2\n", "not closed within the limit"),
    "csv width": ("a,b\n" + "x," * 60 + "\n1,2\n", "limit of 50 columns"),
    "json line": (f'\n{{"a": "{LONG}"}}\n{{"a": 1, "b": 2}}', "limit of 20,000 characters"),
    "json values": ('\n{"a": [' + "[]," * 600 + '1]}\n{"a": 1, "b": 2}', "limit of 1,000 values"),
}


@pytest.mark.parametrize("kind", BAD_ROWS)
def test_a_line_past_a_limit_is_a_bad_row_and_the_next_is_read(lowered, kind):
    content, cause = BAD_ROWS[kind]
    (line, fault), (_, cells) = entries_of(content, ["a", "b"])
    assert (line, cells) == (2, ["1", "2"])
    assert cause in fault.cause


REFUSED = {
    "one line": (LONG, "line 1: .*limit of 20,000 characters"),
    "header": (f"{LONG}\n1,2\n", "line 1: .*limit of 20,000 characters"),
    "open quotes": ("a,b\n" + 'x","y\n' * 900, "too many quotes"),
    "json item": (json.dumps([{"a": LONG}]), "item 1, .*limit of 20,000 characters"),
    "avro record": (avro(TEXT, [{"a": LONG}]), "limit of 20,000 bytes"),
    "avro values": (
        avro(record("Row", a={"type": "array", "items": "int"}), [{"a": [1] * 2000}]),
        "limit of 1,000 values",
    ),
    "snappy block": (avro(TEXT, [{"a": "x" * 15_000}], "snappy"), "limit of 10,000 bytes"),
    "lz4 block": (avro(TEXT, [{"a": "x" * 15_000}], "lz4"), "limit of 10,000 bytes"),
    "avro ratio": (avro(TEXT, [{"a": "x" * 15_000}], "bzip2"), "50 times its size"),
    "parquet row": (parquet_of({"a": [LONG]}), "limit of 20,000 bytes"),
    "xlsx cell": (workbook([["a"], ["?!"]], (b"?!", LONG.encode())), "limit of 20,000 bytes"),
    "xlsx ratio": (workbook([["a"], ["?!"]], (b"?!", b"x" * 200_000)), "50 times its size"),
    "xlsx styles": (workbook([["a"]], (b"<fills", b"<a/>" * 2000 + b"<fills")), "1,000 values"),
    "xlsx entities": (
        workbook([["a"]], (b"<worksheet ", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet ')),
        "defines entities",
    ),
    "gzip ratio": (gzip.compress(b"a,b\n" * 50_000), "50 times its size"),
    "zip ratio": (zipped({"a": "a,b\n" * 50_000}), "50 times its size"),
    "nesting": (zipped({"a": gzip.compress(zipped({"a": gzip.compress(b"a")}))}), "3 times over"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_file_past_a_limit_is_refused_with_the_limit(lowered, kind):
    content, message = REFUSED[kind]
    with pytest.raises(PitwccError, match=message):
        entries_of(content, ["a", "b"])


def test_data_that_packs_as_real_data_does_has_no_limit_of_size(lowered):
    rows = [{"a": LONG[at : at + 100]} for at in range(0, 100_000, 100)]
    wanted = [[row["a"]] for row in rows]
    assert cells_of(gzip.compress(json.dumps(rows).encode())) == wanted
    for codec in ("null", "deflate", "zstandard"):
        assert cells_of(avro(TEXT, rows, codec, sync_interval=50_000)) == wanted


def test_a_long_value_that_parquet_stores_once_is_not_held_for_every_row(tmp_path, monkeypatch):
    monkeypatch.setattr(arrow, "_BATCH_BYTES", 100_000)
    (path := tmp_path / "input").write_bytes(parquet_of({"a": [LONG[:10_000]] * 1000}))
    before = pa.total_allocated_bytes()
    with open_rows(path, ReadOptions()) as table:
        held = [pa.total_allocated_bytes() - before for _ in table]
    assert len(held) == 1000
    assert max(held) < 2_000_000


def test_shared_strings_are_read_up_to_their_limit(monkeypatch):
    content = workbook(
        [["a"], [1], [2]],
        (b't="n"', b't="s"'),
        (b"</Types>", f'<Override PartName="/s.xml" ContentType="{SHARED}"/></Types>'.encode()),
        strings='<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si/>'
        "<si><t>Zoë</t></si><si><r><t>Ann </t></r><r><t>Lee</t></r></si></sst>",
    )
    assert cells_of(content) == [["Zoë"], ["Ann Lee"]]
    monkeypatch.setattr(bounds, "SHARED_STRINGS", 2)
    with pytest.raises(PitwccError, match="limit of 2 strings"):
        cells_of(content)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_runs_of_blank_lines_are_skipped_whole_but_counted(monkeypatch, ending):
    found, pattern = [], text._LINE
    spy = SimpleNamespace(match=lambda *at: found.append(at[1]) or pattern.match(*at))
    monkeypatch.setattr(text, "_LINE", spy)
    content = "a,b\n" + "\n" * 200_000 + '1,"x\n\ny"\n' + " \n" * 50_000 + "3,4"
    assert entries_of(content.replace("\n", ending)) == [
        (200_002, ["1", f"x{ending * 2}y"]),
        (250_005, ["3", "4"]),
    ]
    assert len(found) < 100


@pytest.mark.parametrize("size", [1, 7, 64])
def test_a_json_array_is_the_same_wherever_its_reads_end(monkeypatch, size):
    monkeypatch.setattr(json_text, "CHUNK_BYTES", size)
    values = ['a"],{', "\\", "é\n}", "[["]
    content = json.dumps([{"a": each, "b": [{"c": 10}]} for each in values], indent=1)
    assert cells_of(f"{content}\n[]{content}") == [[each, '[{"c": 10}]'] for each in values] * 2


@pytest.mark.parametrize(
    "content",
    [b"", b" \r\n\n", b",,\n,,\n", b"[ ]", gzip.compress(b"\n"), zipped({}), workbook([])],
)
def test_a_file_of_nothing_has_no_rows(content):
    with pytest.raises(NoRows):
        entries_of(content)


@pytest.mark.parametrize("content", [b"a\n1\n", parquet_of({"a": [1]}), workbook([["a"], [1]])])
def test_what_is_unpacked_has_no_name_and_is_closed(tmp_path, monkeypatch, content):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(gzip.compress(content))))
    before = psutil.Process().num_fds()
    with open_rows("-", ReadOptions()) as table:
        unfinished = table.entries()
        assert next(unfinished)[1] == ["1"]
        assert list(tmp_path.iterdir()) == []
    assert psutil.Process().num_fds() <= before
