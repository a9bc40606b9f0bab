"""The confluent format against Apicurio Registry. `make test-registry` runs this file."""

import json
from dataclasses import replace

import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    record_subject_name_strategy,
    topic_record_subject_name_strategy,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from pydantic import SecretStr

from pitwcc.errors import Outage, Reason
from pitwcc.tools.init import initialise
from tests.support.apicurio import Apicurio
from tests.support.consumers import Consumer
from tests.support.sample_avro import (
    EVENT,
    FLAG,
    SMALL,
    SMALL_FIELDS,
    array,
    codec_for,
    event_schema,
    id_prefix,
    record,
    refusal,
)
from tests.support.servers import pause, resume, temporary
from tests.support.topics import changed, messages, published, send, send_raw


@pytest.fixture(scope="module")
def apicurio():
    with temporary(Apicurio) as server:
        yield server


@pytest.fixture
def client(apicurio):
    with SchemaRegistryClient({"url": apicurio.url, "timeout": 60}) as opened:
        yield opened


@pytest.fixture
def codec(apicurio):
    return codec_for("confluent", apicurio, registry={"timeout": "60"})


def serialized(
    client, topic, writer, references=(), strategy=topic_subject_name_strategy, **fields
):
    schema = Schema(json.dumps(writer), "AVRO", list(references))
    serialize = AvroSerializer(client, schema, conf={"subject.name.strategy": strategy})
    return serialize(SMALL_FIELDS | fields, SerializationContext(topic, MessageField.VALUE))


def registered(client, name, schema, *references):
    client.register_schema(name, Schema(json.dumps(schema), "AVRO", list(references)))
    return SchemaReference(name, name, 1)


def test_pitwcc_registers_its_schemas_and_finds_them_again(codec, apicurio):
    codec.check()
    another = codec_for("confluent", apicurio)
    for sent in (EVENT, FLAG):
        encoded = codec.encode_record(sent)
        assert another.encode_record(sent) == encoded
        assert another.decode_record(*encoded) == sent


@pytest.mark.parametrize(
    "strategy",
    [topic_subject_name_strategy, record_subject_name_strategy, topic_record_subject_name_strategy],
)
def test_confluents_serializer_is_read_under_each_strategy(codec, client, strategy):
    writer = event_schema(strategy.__name__, attributes=["null", {"type": "map", "values": "long"}])
    value = serialized(client, "pitwcc.events", writer, strategy=strategy, attributes=None)
    assert codec.decode_record(value, None) == SMALL


def test_a_chain_of_references_is_followed(codec, client):
    place = registered(client, "shop.Place", record("shop.Place", city="string"))
    thing = record("shop.Thing", thing_id="string", place="shop.Place")
    references = [registered(client, "shop.Thing", thing, place)]
    writer = event_schema(things=array("shop.Thing"))
    things = [{"thing_id": "t", "place": {"city": "Oslo"}}]
    value = serialized(client, "chained", writer, references, things=things)
    assert codec.decode_record(value, None) == SMALL


def test_an_unknown_id_or_guid_is_the_records_fault(codec):
    for mark in (id_prefix(999_999), b"\x01" + bytes(16)):
        assert refusal(codec, mark + b"\x02e").reason is Reason.UNKNOWN_SCHEMA


def test_a_wrong_path_is_not_the_records_fault(apicurio):
    codec = codec_for("confluent", registry_url=apicurio.url.replace("v6", "v0"))
    with pytest.raises(Outage, match="PITWCC_REGISTRY_URL"):
        codec.decode_record(id_prefix(1) + b"\x02e", None)


def test_the_consumer_runs_from_serializer_to_deserializer_through_an_outage(
    settings, apicurio, client
):
    settings = changed(settings, wire_format="confluent", registry_url=SecretStr(apicurio.url))
    first, second = (
        serialized(client, settings.events_topic, event_schema(name), event_id=name)
        for name in ("first", "second")
    )
    initialise(settings)
    send_raw(settings, first, id_prefix(999_999) + first[5:])
    send(settings, [replace(SMALL, event_id="own")])
    with Consumer(settings) as consumer:
        consumer.until_published(3)
        pause(apicurio)
        try:
            send_raw(settings, second)
            consumer.until(lambda: "registry" in [x["server"] for x in consumer.logged("waiting")])
        finally:
            resume(apicurio)
        consumer.until(lambda: len(published(settings)[0]) == 3, every=0.5)
        assert consumer.stop() == 0

    assert published(settings)[1] == [(1, "unknown-schema")]
    options = {"subject.name.strategy": topic_record_subject_name_strategy}
    deserialize = AvroDeserializer(client, conf=options)
    context = SerializationContext(settings.features_topic, MessageField.VALUE)
    rows = [deserialize(x.value(), context) for x in messages(settings, settings.features_topic)]
    assert [(row["event_id"], row["component_size"]) for row in rows] == [
        ("first", 1),
        ("own", 2),
        ("second", 3),
    ]
