import json

import pytest

from pitwcc.errors import UsageError
from tests.support.sample_avro import (
    SMALL,
    SMALL_FIELDS,
    body,
    codec_for,
    event_schema,
    logical,
    schema,
    single_object_prefix,
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_schema_files_are_read_as_editors_save_them(tmp_path, encoding):
    writer = event_schema() | {"doc": "Paiement reçu"}
    text = json.dumps(writer, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "v2").mkdir()
    (tmp_path / "v2" / "Event.AVSC").write_bytes(text.encode(encoding))
    (tmp_path / "._Event.avsc").write_bytes(b"\x00\x05\x16\x07")
    (tmp_path / "README.txt").write_text("Our schemas")
    value = single_object_prefix(writer) + body(writer, SMALL_FIELDS)
    assert codec_for("single-object", schema_folder=tmp_path).decode_record(value, None) == SMALL


def test_comments_are_allowed_as_java_allows_them(tmp_path):
    writer = event_schema() | {"doc": 'Not "comments": // and /*'}
    text = '/* A "licence\n */ {// ours\n' + json.dumps(writer)[1:] + " /* end */"
    (tmp_path / "Event.avsc").write_text(text)
    value = single_object_prefix(writer) + body(writer, SMALL_FIELDS)
    assert codec_for("single-object", schema_folder=tmp_path).decode_record(value, None) == SMALL


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not valid JSON"),
        (b'{"type": "record",}', "line 1"),
        (b"[" * 100_000, "not valid JSON"),
        ('{"doc": "reçu"}'.encode("cp1252"), "UTF-8"),
        (b'{"type": "record"}', "not valid Avro.*lacks its 'name'"),
        (b"[]", "union"),
        (json.dumps(event_schema(things=None)).encode(), "no field things"),
        (json.dumps(event_schema(place="Place")).encode(), "without defining it"),
    ],
    ids=range(8),
)
def test_a_faulty_file_is_named_at_start(tmp_path, content, words):
    (tmp_path / "theirs.avsc").write_bytes(content)
    with pytest.raises(UsageError, match=f"theirs.avsc.*{words}"):
        codec_for("single-object", schema_folder=tmp_path)


def test_missing_files_and_folders_are_named(tmp_path):
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(UsageError, match="PITWCC_SCHEMA_FOLDER"):
            codec_for("single-object", schema_folder=folder)
        with pytest.raises(UsageError, match="Cannot read the schema"):
            codec_for("bare", writer_schema=folder)


def test_millis_under_pitwccs_own_fingerprint_are_refused(tmp_path):
    writer = event_schema("pitwcc", timestamp=logical("timestamp-millis"))
    (tmp_path / "millis.avsc").write_text(json.dumps(writer))
    with pytest.raises(UsageError, match="namespace of its own"):
        codec_for("single-object", schema_folder=tmp_path)


def test_a_copy_of_pitwccs_own_schema_is_harmless(tmp_path):
    (tmp_path / "copy.avsc").write_text(json.dumps(event_schema("pitwcc")))
    codec = codec_for("single-object", schema_folder=tmp_path)
    assert codec.decode_record(*codec.encode_record(SMALL)) == SMALL


def test_the_bare_writer_schema_must_be_an_events(tmp_path):
    (tmp_path / "flag.avsc").write_text(json.dumps(schema("flag")))
    with pytest.raises(UsageError, match="PITWCC_WRITER_SCHEMA"):
        codec_for("bare", writer_schema=tmp_path / "flag.avsc")
