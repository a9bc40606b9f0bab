"""Schema files that use each other's types. Each expected schema is written out whole."""

import json

import pytest

from pitwcc.errors import UsageError
from pitwcc.settings import Settings
from pitwcc.wire.codec import codec_from
from tests.support.sample_avro import (
    FLAG,
    MICROS,
    SMALL,
    array,
    body,
    codec_for,
    logical,
    prefix_of,
    record,
    schema,
    single_object_prefix,
)

THING = record("shop.Thing", thing_id="string")
COLOUR = {"type": "enum", "name": "paint.Colour", "symbols": ["RED"]}
FIELDS = {"event_id": "e", "timestamp": MICROS, "things": [{"thing_id": "t"}]}


def event(thing, **more):
    return record("shop.Event", event_id="string", timestamp="long", things=array(thing), **more)


def write(folder, files):
    for name, content in files.items():
        path = folder / f"{name}.avsc"
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_text(json.dumps(content))
    return folder


def opened(folder, files):
    return codec_for("single-object", schema_folder=write(folder, files))


def read(codec, whole, **fields):
    return codec.decode_record(single_object_prefix(whole) + body(whole, FIELDS | fields), None)


@pytest.mark.parametrize(
    "files",
    [
        {"Event": event("Thing"), "Thing": THING},
        {"z/Event": event("shop.Thing"), "a/deep/Thing": THING, "Unused": COLOUR},
        {"Event": event({"type": "Thing"}), "types": [record("Spare", x="int"), THING]},
        {"all": [event("Thing"), THING]},
        {"Event": event(THING), "Thing": THING},
        {"Event": event("Thing"), "a/Thing": THING, "b/Thing": THING | {"doc": "A copy"}},
    ],
    ids=["beside", "in subfolders", "in a list", "one list", "also inline", "twice"],
)
def test_a_type_in_another_file_is_found(tmp_path, files):
    codec = opened(tmp_path, files)
    assert read(codec, event(THING)) == SMALL
    assert read(codec_from(codec.description(), Settings()), event(THING)) == SMALL


def test_a_chain_and_a_diamond_define_each_type_at_its_first_use(tmp_path):
    files = {
        "Event": event("Thing", box="Box", colour="paint.Colour"),
        "Thing": record("shop.Thing", thing_id="string", colour="paint.Colour"),
        "Box": record("shop.Box", colour=COLOUR),
        "Colour": COLOUR,
    }
    whole = event(
        record("shop.Thing", thing_id="string", colour=COLOUR),
        box=record("shop.Box", colour="paint.Colour"),
        colour="paint.Colour",
    )
    red = {"colour": "RED"}
    things = [{"thing_id": "t"} | red]
    assert read(opened(tmp_path, files), whole, things=things, box=red, **red) == SMALL


def test_a_type_with_no_namespace_keeps_none(tmp_path):
    codec = opened(tmp_path, {"Event": event("Thing"), "Thing": record("Thing", thing_id="string")})
    canonical = (
        '{"name":"shop.Event","type":"record","fields":[{"name":"event_id","type":"string"},'
        '{"name":"timestamp","type":"long"},{"name":"things","type":{"type":"array","items":'
        '{"name":"Thing","type":"record","fields":[{"name":"thing_id","type":"string"}]}}}]}'
    )
    assert codec.decode_record(prefix_of(canonical) + body(event(THING), FIELDS), None) == SMALL


def test_each_version_gets_its_own_types(tmp_path):
    newer = record("shop.Thing", rank="int", thing_id="string")
    files = {"Thing": THING, "v1/Event": event("Thing"), "v2/Event": event("Thing")}
    codec = opened(tmp_path, files | {"v2/types/Thing": newer})
    assert read(codec, event(THING)) == SMALL
    assert read(codec, event(newer), things=[{"rank": 1, "thing_id": "t"}]) == SMALL


def test_a_helper_may_be_called_flag(tmp_path):
    banner = record("shop.Flag", country="string")
    codec = opened(tmp_path, {"Event": event(THING, flag="Flag"), "Flag": banner})
    assert read(codec, event(THING, flag=banner), flag={"country": "NO"}) == SMALL


def test_a_list_of_event_and_flag_is_a_union_and_two_schemas(tmp_path):
    flag = record("shop.Flag", event_id="string", flagged="boolean", timestamp="long")
    codec = opened(tmp_path, {"both": [flag, event("Thing")], "Thing": THING})
    assert read(codec, event(THING)) == SMALL
    verdict = body(flag, {"event_id": "pay-1", "flagged": True, "timestamp": MICROS})
    assert codec.decode_record(single_object_prefix(flag) + verdict, None) == FLAG
    assert read(codec, [flag, event(THING)]) == SMALL


def test_a_unions_member_does_not_displace_pitwccs_own_schema(tmp_path):
    millis = schema("flag")
    millis["fields"][2]["type"] = logical("timestamp-millis")
    codec = opened(tmp_path, {"both": [millis, event(THING)]})
    assert codec.decode_record(*codec.encode_record(FLAG)) == FLAG


@pytest.mark.parametrize(
    "files", [{"Event": event("Thing"), "Thing": THING}, {"Event": [THING, event("Thing")]}]
)
def test_the_bare_writer_schema_uses_the_files_beside_it(tmp_path, files):
    codec = codec_for("bare", writer_schema=write(tmp_path, files) / "Event.avsc")
    for each in (codec, codec_from(codec.description(), Settings())):
        assert each.decode_record(body(event(THING), FIELDS), None) == SMALL


def test_a_bare_writer_schema_that_stands_alone_ignores_its_neighbours(tmp_path):
    (tmp_path / "broken.avsc").write_text("{")
    codec = codec_for("bare", writer_schema=write(tmp_path, {"E": event(THING)}) / "E.avsc")
    assert codec.decode_record(body(event(THING), FIELDS), None) == SMALL


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"Thing": THING}, "Thing.avsc.*Name the record Event or Flag"),
        ({"Colour": COLOUR}, "No schema in .* Name the record Event or Flag"),
        (
            {"Event": event(THING), "Pay": event("Thing") | {"name": "shop.Pay"}, "Thing": THING},
            "Pay.avsc.*Name the record Event or Flag",
        ),
        ({"Event": event("Thing"), "Thing": record("shop.Thing", id="Id")}, "Event.avsc.*shop.Id"),
        (
            {"Event": event("Thing"), "a/T": THING, "b/T": record("shop.Thing", thing_id="bytes")},
            "Event.avsc.*a/T.avsc and .*b/T.avsc define differently",
        ),
        (
            {"E": event(THING, a="A"), "A": record("shop.A", b="B"), "B": record("shop.B", a="A")},
            "recursive",
        ),
    ],
    ids=["only a helper", "only an enum", "misnamed", "missing", "ambiguous", "circular"],
)
def test_a_folder_that_cannot_be_used_says_why(tmp_path, files, words):
    with pytest.raises(UsageError, match=words):
        opened(tmp_path, files)
