import json
import logging
import socket
import traceback
from base64 import b64encode
from dataclasses import asdict

import pytest
from confluent_kafka.schema_registry import (
    SchemaRegistryClient,
    header_schema_id_serializer,
    prefix_schema_id_serializer,
    topic_record_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from pitwcc.errors import Outage, Reason, UsageError
from pitwcc.wire.unknown_ids import Breaker
from tests.support.sample_avro import (
    EVENT,
    FEATURES,
    FLAG,
    SMALL,
    SMALL_FIELDS,
    WITH_HISTORY,
    array,
    body,
    codec_for,
    event_schema,
    id_prefix,
    record,
    refusal,
    schema,
)

BY_TOPIC_AND_RECORD = {"subject.name.strategy": topic_record_subject_name_strategy}
SMALL_BODY = body(schema("event"), SMALL_FIELDS)


@pytest.fixture
def codec(registry):
    return codec_for("confluent", registry)


@pytest.fixture
def client(registry):
    with SchemaRegistryClient({"url": registry.url}) as opened:
        yield opened


def as_lists(value):
    if isinstance(value, dict):
        return {key: as_lists(each) for key, each in value.items()}
    return [as_lists(each) for each in value] if isinstance(value, tuple) else value


def reference(subject):
    return {"name": subject, "subject": subject, "version": 1}


@pytest.mark.parametrize("placing", [prefix_schema_id_serializer, header_schema_id_serializer])
@pytest.mark.parametrize(("name", "sent"), [("event", EVENT), ("flag", FLAG)])
def test_pitwcc_reads_what_confluents_serializer_writes(codec, client, placing, name, sent):
    options = BY_TOPIC_AND_RECORD | {"schema.id.serializer": placing}
    serialize = AvroSerializer(client, json.dumps(schema(name)), conf=options)
    context = SerializationContext("pitwcc.events", MessageField.VALUE, [])
    value = serialize(as_lists(asdict(sent)), context)
    assert bool(context.headers) == (placing is header_schema_id_serializer)
    assert codec.decode_record(value, context.headers) == sent


def test_confluents_deserializer_reads_what_pitwcc_writes(codec, client, registry):
    deserialize = AvroDeserializer(client, conf=BY_TOPIC_AND_RECORD)
    for topic, sent, encoded in [
        ("pitwcc.events", EVENT, codec.encode_record(EVENT)),
        ("pitwcc.events", FLAG, codec.encode_record(FLAG)),
        ("pitwcc.features", WITH_HISTORY, codec.encode_features(WITH_HISTORY)),
    ]:
        context = SerializationContext(topic, MessageField.VALUE, list(encoded.headers))
        assert deserialize(encoded.value, context) == as_lists(asdict(sent))
    assert list(registry.subjects) == [
        "pitwcc.events-pitwcc.Event",
        "pitwcc.events-pitwcc.Flag",
        "pitwcc.features-pitwcc.Features",
    ]


def test_an_id_or_a_guid_may_be_a_prefix_or_a_header(codec, registry):
    schema_id = registry.add("theirs", event_schema())
    for mark in (id_prefix(schema_id), b"\x01" + registry.guid(schema_id).bytes):
        assert codec.decode_record(mark + SMALL_BODY, None) == SMALL
        assert codec.decode_record(SMALL_BODY, [("__value_schema_id", mark)]) == SMALL


@pytest.mark.parametrize("mark", [b"", b"7", b"\x00\x00\x01", b"\x00\xff\xff\xff\xff", b"\x01abc"])
def test_a_malformed_id_is_refused_without_asking(codec, registry, mark):
    assert refusal(codec, SMALL_BODY, [("__value_schema_id", mark)]).reason is Reason.WRONG_FORMAT
    assert refusal(codec, mark or b"\x02").reason is Reason.WRONG_FORMAT
    assert registry.requests == []


def test_references_are_followed_through_a_diamond(codec, registry):
    thing = record("shop.Thing", thing_id="string", labels=array("string"))
    registry.add("shop.Thing", thing)
    registry.add("shop.Box", record("shop.Box", all=array("Thing")), [reference("shop.Thing")])
    writer = event_schema(things=array("shop.Thing"), box=["null", "Box"])
    schema_id = registry.add("theirs", writer, [reference("shop.Box"), reference("shop.Thing")])
    assert codec.decode_record(id_prefix(schema_id) + SMALL_BODY + b"\x00", None) == SMALL


def test_a_union_of_references_is_read(codec, registry):
    for name in ("Event", "Flag"):
        registry.add(f"pitwcc.{name}", schema(name.lower()))
    names = ["pitwcc.Flag", "pitwcc.Event"]
    schema_id = registry.add("events-value", names, map(reference, names))
    assert codec.decode_record(id_prefix(schema_id) + b"\x02" + SMALL_BODY, None) == SMALL


def test_references_that_circle_run_on_or_are_missing_are_refused(codec, registry):
    for n in range(150):
        registry.add(f"R{n}", record(f"R{n}", x="int"), [reference(f"R{n + 1}")])
    registry.add("A", record("A", b="B"), [reference("B")])
    registry.add("B", record("B", a="A"), [reference("A")])
    for subject, reason in [
        ("R0", Reason.INCOMPATIBLE_SCHEMA),
        ("A", Reason.INCOMPATIBLE_SCHEMA),
        ("absent", Reason.UNKNOWN_SCHEMA),
    ]:
        schema_id = registry.add("theirs", event_schema(), [reference(subject)])
        assert refusal(codec, id_prefix(schema_id) + SMALL_BODY).reason is reason


def test_a_protobuf_record_is_named(codec, registry):
    schema_id = registry.add("theirs", 'syntax = "proto3";', schema_type="PROTOBUF")
    fault = refusal(codec, id_prefix(schema_id) + b"\x00")
    assert fault.reason is Reason.WRONG_FORMAT
    assert "PROTOBUF" in fault.detail


def test_an_unknown_id_is_refused_until_it_is_registered(codec, registry):
    assert refusal(codec, id_prefix(1) + SMALL_BODY).reason is Reason.UNKNOWN_SCHEMA
    registry.add("theirs", event_schema())
    assert codec.decode_record(id_prefix(1) + SMALL_BODY, None) == SMALL


@pytest.mark.parametrize("knows_guids", [True, False])
def test_an_unknown_guid_is_refused_by_old_and_new_registries(codec, registry, knows_guids):
    registry.knows_guids = knows_guids
    assert refusal(codec, b"\x01" + bytes(16) + SMALL_BODY).reason is Reason.UNKNOWN_SCHEMA


def test_a_long_run_of_unknown_ids_is_an_outage_until_a_known_one(monkeypatch, registry):
    monkeypatch.setattr(Breaker, "FIRST_RUN", 3)
    codec = codec_for("confluent", registry)
    for _ in range(3):
        refusal(codec, id_prefix(9) + SMALL_BODY)
    with pytest.raises(Outage, match="3 records in a row"):
        codec.decode_record(id_prefix(9) + SMALL_BODY, None)
    codec.decode_record(*codec.encode_record(SMALL))
    assert refusal(codec, id_prefix(9) + SMALL_BODY).reason is Reason.UNKNOWN_SCHEMA


def test_each_pause_ends_and_doubles_the_run():
    now = 0
    breaker = Breaker(lambda: now)
    for run in (1_000, 2_000, 4_000):
        for _ in range(run):
            breaker.count_unknown()
        for wait in (59, 1):
            with pytest.raises(Outage):
                breaker.count_unknown()
            now += wait


@pytest.mark.parametrize("outage", [401, 403, 404, 429, 500, 503, "drop", "html", "nonsense"])
def test_registry_trouble_is_an_outage_that_passes(codec, registry, outage):
    schema_id = registry.add("theirs", event_schema())
    calls = [
        codec.check,
        lambda: codec.decode_record(id_prefix(schema_id) + SMALL_BODY, None),
        lambda: codec.decode_record(b"\x01" + registry.guid(schema_id).bytes + SMALL_BODY, None),
        lambda: codec.decode_features(*codec.encode_features(FEATURES)),
    ]
    registry.outage = outage
    for call in calls:
        with pytest.raises(Outage) as caught:
            call()
        assert caught.value.server == "registry"
        assert registry.url in str(caught.value)
        assert "\n" not in str(caught.value)
    registry.outage = None
    assert [call() for call in calls] == [None, SMALL, SMALL, FEATURES]


def test_a_registry_that_hangs_times_out(registry):
    registry.outage = "hang"
    with pytest.raises(Outage, match="Timeout"):
        codec_for("confluent", registry, registry={"timeout": "0.05"}).check()


def test_the_next_address_is_tried_when_one_refuses(registry):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(Outage, match="ConnectError"):
            codec_for("confluent", registry_url=url).check()
        codec_for("confluent", registry_url=f"{url}, {registry.url}").check()
    assert registry.requests == [("GET", "/schemas/types")]


def test_schemas_are_asked_for_once_and_not_on_opening(codec, registry):
    assert registry.requests == []
    unfit = id_prefix(registry.add("theirs", event_schema(things=None)))
    for outage in (None, 503):
        registry.outage = outage
        assert codec.decode_record(*codec.encode_record(EVENT)) == EVENT
        assert refusal(codec, unfit).reason is Reason.INCOMPATIBLE_SCHEMA


def test_a_read_only_registry_works_once_it_holds_the_schema(codec, registry):
    registry.read_only = True
    with pytest.raises(Outage, match="register pitwcc's schemas yourself"):
        codec.encode_record(SMALL)
    schema_id = registry.add("pitwcc.events-pitwcc.Event", schema("event"))
    assert codec.encode_record(SMALL).value == id_prefix(schema_id) + SMALL_BODY


def test_credentials_are_sent_and_never_shown(registry, caplog):
    caplog.set_level(logging.DEBUG)
    url = registry.url.replace("//", "//ann:hunter%2F2@")
    codec = codec_for("confluent", registry_url=url)
    registry.login = "ann:hunter/2"
    codec.check()
    registry.login = "ann:changed"
    with pytest.raises(Outage, match="HTTP 401") as caught:
        codec.check()
    shown = "".join(traceback.format_exception(caught.value)) + caplog.text
    assert "hunter" not in shown
    assert b64encode(b"ann:hunter/2").decode() not in shown


@pytest.mark.parametrize(
    ("url", "properties"),
    [
        ("ann:hunter2@127.0.0.1", {}),
        ("http://ann:hunter/2@127.0.0.1", {}),
        ("http://ann:12/hunter@127.0.0.1", {}),
        ("http://ann:12#hunter@127.0.0.1", {}),
        ("http://ann:hunter2@127.0.0.1", {"basic.auth.user.info": "ann:hunter2"}),
        ("http://127.0.0.1", {"basic.auth.user.info": "hunter2"}),
        ("http://127.0.0.1", {"timeout": "soon"}),
        ("http://127.0.0.1", {"pasword": "hunter2"}),
        ("http://127.0.0.1", {"proxy": "gopher://ann:hunter2@127.0.0.1"}),
        ("http://127.0.0.1", {"ssl.ca.location": "absent.pem"}),
    ],
)
def test_bad_registry_settings_are_refused_without_their_secrets(url, properties):
    with pytest.raises(UsageError) as caught:
        codec_for("confluent", registry_url=url, registry=properties)
    assert "hunter" not in str(caught.value)
