import bz2
import gzip
import io
import json
import lzma
import sys
import tarfile
from dataclasses import asdict, replace
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pitwcc.core.records import Event, Flag, Link, Thing
from pitwcc.errors import PitwccError, UsageError
from pitwcc.mapping.shorthand import from_flags
from tests.support.sample_files import CLEAN, EVENTS, MAPPING, at, read_path
from tests.support.written_files import avro, record, zipped, zstd

COLUMNS = ["id", "paid_at", "card", "customer", "amount"]
ROWS = [
    ["e2", at(2024, 3, 14, 11, 30), "7", "Zoë Brontë", 1234.56],
    ["e1", at(2024, 3, 1, 10), "007", "José Müller", 12.5],
    ["e3", at(2024, 3, 14, 11, 30), "285475", None, 3.0],
]
OBJECTS = [dict(zip(COLUMNS, row, strict=True)) for row in ROWS]
MILLIS = {"type": "long", "logicalType": "timestamp-millis"}


FLAT = record(
    "Row", id="string", paid_at=MILLIS, card="string", customer=["null", "string"], amount="double"
)


def json_lines(objects):
    return "".join(json.dumps(each, default=str) + "\n" for each in objects)


def parquet(amount):
    table = pa.Table.from_pylist(OBJECTS)
    table = table.set_column(1, "paid_at", table[1].cast(pa.timestamp("ns", "Asia/Tokyo")))
    pq.write_table(table.set_column(4, "amount", amount), file := io.BytesIO())
    return file.getvalue()


def xlsx():
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    sheet = book.create_sheet("Payments")
    for row in (["March"], [], COLUMNS):
        sheet.append(row)
    for event_id, time, card, *rest in ROWS:
        sheet.append([event_id, time.replace(tzinfo=None), int(card), *rest])
    sheet["C5"].number_format = "000"
    book.save(file := io.BytesIO())
    return file.getvalue()


FILES = {
    "json lines": json_lines({k: v for k, v in each.items() if v} for each in OBJECTS).encode(),
    "avro": avro(FLAT, OBJECTS),
    "parquet with float32": parquet(pa.array([1234.56, 12.5, 3], pa.float32())),
    "parquet with decimals": parquet(pa.array(map(Decimal, ["1234.56", "12.50", "3.00"]))),
    "xlsx": xlsx(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": zstd.compress(CLEAN.encode()),
    "zip": zipped(
        {"export/": "", "export/a.csv": CLEAN, "__MACOSX/._a.csv": "x", ".DS_Store": "x"}
    ),
    "json array": json.dumps(OBJECTS, default=str).encode(),
    "indented json array": json.dumps(OBJECTS, default=str, indent=2).encode("utf-16"),
}
FILES |= {
    f"avro with {codec}": avro(FLAT, OBJECTS, codec)
    for codec in ("null", "snappy", "zstandard", "lz4", "bzip2", "xz")
}
FILES |= {
    "xlsx in a zip": zipped({"a.xlsx": FILES["xlsx"]}),
    "parquet in xz": lzma.compress(FILES["parquet with decimals"]),
    "avro in a zip in gzip": gzip.compress(zipped({"a": FILES["avro"]})),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_events_and_hashed_ids(read, kind):
    assert read(FILES[kind]) == EVENTS
    without_id = replace(MAPPING, id=())
    assert read(FILES[kind], without_id) == read(CLEAN, without_id)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_was_cut_short_is_refused(read, kind):
    with pytest.raises(PitwccError, match=r"cut short|line 3: it is not JSON"):
        read(FILES[kind][:-30])


@pytest.mark.parametrize("packing", [gzip, bz2, lzma, zstd])
def test_streams_that_were_joined_are_read_to_the_end(read, packing):
    content = CLEAN.encode()
    assert read(packing.compress(content[:50]) + packing.compress(content[50:])) == EVENTS


def tar():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("kind", "option", "flag"),
    [
        ("gzip", {"sheet": "March"}, "--sheet"),
        ("avro", {"separator": ";"}, "--separator"),
        ("parquet with decimals", {"header": False}, "--no-header"),
        ("xlsx", {"encoding": "cp1252"}, "--encoding"),
        ("json lines", {"header": False}, "--no-header"),
        ("indented json array", {"encoding": "cp1252"}, "--encoding"),
    ],
)
def test_an_option_that_can_have_no_effect_is_named(read, capsys, kind, option, flag):
    assert read(FILES[kind], **option) == EVENTS
    assert f"{flag} has no effect" in capsys.readouterr().err


def test_options_that_apply_get_no_remark(read, capsys):
    read(CLEAN.encode("utf-8-sig"), encoding="UTF8", separator=",")
    read(FILES["xlsx"], sheet="Payments")
    assert capsys.readouterr().err == ""


def test_core_formats_need_no_extra_and_the_others_name_theirs(read, monkeypatch):
    for module in ("pyarrow", "openpyxl"):
        monkeypatch.setitem(sys.modules, module, None)
    for module in ("arrow", "xlsx", "avro"):
        monkeypatch.delitem(sys.modules, f"pitwcc.files.formats.{module}", raising=False)
    assert read(FILES["avro"]) == EVENTS
    for kind in ("xlsx", "parquet with float32"):
        with pytest.raises(UsageError, match="'files' extra"):
            read(FILES[kind])


def test_a_sheet_can_be_named(read):
    assert read(FILES["xlsx"], sheet="payments") == EVENTS
    with pytest.raises(UsageError, match="sheets are: 'Sheet', 'Payments'"):
        read(FILES["xlsx"], sheet="April")


def test_nested_fields_are_columns_even_if_they_first_appear_late(read):
    objects = [{"at": "2024-03-01"}] * 500 + [{"at": "2024-03-02", "payer": {"card": 17}}]
    events = read(json_lines(objects), from_flags("at", things=["Card=payer.card"]))
    assert events[-1].things == (Thing("Card:17", ("Card",)),)


def test_records_in_json_lines_need_no_mapping_and_keep_their_values(read):
    held = (Thing(" a", ("User",)), Thing("NULL"))
    links = (Link("PAYS", " a", "NULL", 2.0, True),)
    event = Event("e1", at(2024, 3, 1), held, {"code": "12", "ok": None}, links)
    records = [event, Flag("e1", False, at(2024, 3, 2))]
    assert read(json_lines(map(asdict, records)), None) == records


def test_records_in_avro_need_no_mapping(read):
    things = {"type": "array", "items": record("Thing", thing_id="string")}
    union = [
        record("Event", event_id="string", timestamp=MILLIS, things=things),
        record("Flag", event_id="string", flagged="boolean", timestamp=MILLIS),
    ]
    records = [Event("e1", at(2024, 3, 1), (Thing("a"),)), Flag("e1", True, at(2024, 3, 2))]
    named = [(type(each).__name__, asdict(each)) for each in records]
    assert read(avro(union, named), None) == records


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"things": None}, "column 'things': it is missing"),
        ({"things": ["a"]}, "each item must be an object"),
        ({"things": [{"thing_id": "a", "labels": "Card"}]}, "column 'labels'.*give a list"),
        ({"timestamp": "soon"}, "column 'timestamp': 'soon' is not a time"),
        ({"attributes": {"a": [1]}}, "attribute 'a'"),
        ({"links": [{"type": "T", "source": "a", "target": "b"}]}, "not among the event's Things"),
    ],
)
def test_a_misshapen_record_is_a_bad_row(read, change, message):
    good = {"event_id": "e1", "timestamp": "2024-03-01", "things": []}
    with pytest.raises(PitwccError, match=f"line 2.*{message}"):
        read(json_lines([good, good | change]), None)


def test_a_misspelt_field_is_reported_once(read, capsys):
    event = {
        "event_id": "e",
        "timestamp": "2024-03-01",
        "things": [{"thing_id": "a", "label": "C"}],
    }
    read(json_lines([event] * 3), None)
    assert capsys.readouterr().err.count("Thing has no field 'label'") == 1


def test_a_file_takes_the_logical_values_that_a_topic_takes(read):
    uuid = {"type": "string", "logicalType": "uuid"}
    things = {"type": "array", "items": record("Thing", thing_id=uuid)}
    writer = record("Event", event_id=uuid, timestamp=MILLIS, things=things)
    event = Event("12345678-1234-5678-1234-567812345678", at(2024, 3, 1), (Thing("no uuid"),))
    assert read(avro(writer, [asdict(event)]), None) == [event]


def test_a_recursive_avro_schema_is_refused(read):
    with pytest.raises(PitwccError, match="recursive"):
        read(avro(record("Node", next=["null", "Node"]), [{"next": None}]))


@pytest.mark.parametrize(("codec", "module"), [("snappy", "cramjam"), ("lz4", "lz4.block")])
def test_a_missing_avro_codec_names_the_extra(read, monkeypatch, codec, module):
    content = avro(FLAT, OBJECTS, codec)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UsageError, match=f"{codec} needs the 'files' extra"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (tar(), "is a tar archive. Unpack it"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "of 2 files. Unpack it, and give the folder"),
        (zipped({"content.xml": "", "META-INF/manifest.xml": ""}), "OpenDocument"),
        (b'[{"id": 1}] and more', "other text follows"),
        (bytes(100), "is not text"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save it as"),
        (b'{\n  "id": 1\n}', "line 1: it is not JSON"),
    ],
)
def test_a_file_of_another_kind_is_named_for_what_it_is(read, content, message):
    with pytest.raises(PitwccError, match=message):
        read(content)


def test_a_path_that_is_no_file_is_a_usage_error(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(UsageError, match="Can't read"):
            read_path(path)
