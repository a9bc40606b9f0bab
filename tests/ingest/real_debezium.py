"""PostgreSQL's changes, through Debezium and Kafka Connect. `make test-debezium` runs this file."""

import re
import time
import uuid
from datetime import datetime
from pathlib import Path

import pytest
from confluent_kafka.admin import NewTopic

from pitwcc import Event, Flag, Thing
from pitwcc.errors import Outage
from pitwcc.kafka.cluster import Cluster, MissingTopic
from pitwcc.settings import Settings
from tests.support.debezium import Debezium
from tests.support.ingesting import ingest, ingested
from tests.support.postgres import postgres
from tests.support.servers import temporary
from tests.support.topics import messages

pytestmark = pytest.mark.timeout(900)  # the first run downloads Connect

MANUAL = Path(__file__).parents[2] / "docs" / "ingest.md"
CONNECTORS = {
    "typed": {},
    "plain": {
        "key.converter.schemas.enable": "false",
        "value.converter.schemas.enable": "false",
        "decimal.handling.mode": "string",
    },
}
A, B, C, D = (f"0000000{n}-aaaa-4bbb-8ccc-dddddddddddd" for n in range(1, 5))
BEFORE_THE_SNAPSHOT = f"""
CREATE TABLE payments (
  id uuid PRIMARY KEY, card text, paid_at timestamptz, amount numeric(12, 2), rate numeric,
  booked_at timestamp, due date, details jsonb, phones text[],
  charged_back boolean NOT NULL DEFAULT false, decided_at timestamp
);
INSERT INTO payments VALUES
  ('{A}', 'c1', '2024-03-01 12:00:00.123456+02', 12.50, 0.125, '2024-07-01 09:00:00.000001',
   '2024-04-01', '{{"device": {{"id": "d1"}}}}', '{{p1,p2}}'),
  ('{B}', 'c2', '2024-03-01 11:00Z', -0.01, 1200, '2024-07-02 09:00', '2024-04-02', '{{}}', '{{}}');
"""
AFTER_THE_SNAPSHOT = f"""
INSERT INTO payments (id, card, paid_at, booked_at, due)
  VALUES ('{C}', 'c1', '2024-03-02 00:00Z', '2024-07-03 09:00', '2024-04-03');
INSERT INTO payments VALUES
  ('{D}', 'c3', '2024-03-02 19:30-05', 1234567890.12, -1.200, '2024-07-04 09:00', '2024-04-04',
   '{{"device": {{"id": 7}}}}', '{{p2,NULL}}');
UPDATE payments SET amount = 1 WHERE id = '{C}';
UPDATE payments SET charged_back = true, decided_at = '2024-03-09 08:00:00.5' WHERE id = '{A}';
DELETE FROM payments WHERE id = '{B}';
"""


@pytest.fixture(scope="module")
def _changes(kafka_server):
    with postgres() as database:
        database.sql(BEFORE_THE_SNAPSHOT)
        cluster = Cluster(Settings(bootstrap_servers=kafka_server.bootstrap_servers))
        servers = {"kafka": kafka_server, "database": database}
        with temporary(Debezium, **servers, connectors=CONNECTORS) as connect:
            _wait_for_records(2, cluster, connect)
            database.sql(AFTER_THE_SNAPSHOT)
            _wait_for_records(8, cluster, connect)


@pytest.fixture
def settings(kafka_server):
    """With topics for ingest to write to, and no Neo4j."""
    name = f"test-{uuid.uuid4().hex[:12]}"
    topics = {f"{each}_topic": f"{name}.{each}" for each in ("events", "dead_letter")}
    settings = Settings(bootstrap_servers=kafka_server.bootstrap_servers, group_id=name, **topics)
    for topic in topics.values():
        Cluster(settings).create(NewTopic(topic, 1))
    return settings


@pytest.fixture(params=CONNECTORS)
def topic(request, _changes):
    return f"{request.param}.public.payments"


def _wait_for_records(count, cluster, connect):
    deadline = time.monotonic() + 120
    for name in (f"{prefix}.public.payments" for prefix in CONNECTORS):
        while _count(cluster, name) < count:
            assert time.monotonic() < deadline, connect.log.read_text()[-5_000:]
            time.sleep(0.2)


def _count(cluster, topic):
    try:
        return sum(cluster.ends(topic, range(cluster.topic(topic).partitions)).values())
    except (MissingTopic, Outage):  # a new partition has no leader at first
        return 0


def mapped(settings, folder, text):
    """What ingest writes, and its totals."""
    (folder / "mapping.toml").write_text(text)
    logs = ingest(settings, folder / "mapping.toml")
    assert messages(settings, settings.dead_letter_topic) == []
    return ingested(settings), next(each for each in logs if each["event"] == "stopped")


def at(text):
    return datetime.fromisoformat(f"2024-{text}Z")


def things(*ids):
    return tuple(Thing(each, (each.partition(":")[0],)) for each in ids)


def test_the_manuals_mapping_gives_the_events_and_the_chargeback(topic, settings, tmp_path):
    shown = re.search(r"### Debezium.*?```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]

    records, totals = mapped(settings, tmp_path, shown.replace("shop.public.payments", topic))

    assert records == [
        Event(A, at("03-01T10:00:00.123456"), things("Card:c1")),
        Event(B, at("03-01T11:00"), things("Card:c2")),
        Event(C, at("03-02T00:00"), things("Card:c1")),
        Event(D, at("03-03T00:30"), things("Card:c3")),
        Flag(A, True, at("03-09T08:00:00.5")),
    ]
    assert (totals["passed_over"], totals["tombstones"]) == (2, 1)


def test_numerics_json_arrays_and_the_key_keep_their_values(topic, settings, tmp_path):
    mapping = f"""
        [[source]]
        topic = "{topic}"
        when = {{ op = ["c", "r"] }}
        id = "kafka.key.id"
        time = "after.paid_at"
        attributes = ["amount=after.amount", "rate=after.rate", "op"]
        things = [
          {{ label = "Device", from = "after.details.device.id" }},
          {{ label = "Phone", from = "after.phones" }},
        ]
    """

    records, _ = mapped(settings, tmp_path, mapping)

    assert [(each.event_id, tuple(each.things), each.attributes) for each in records] == [
        (
            A,
            things("Device:d1", "Phone:p1", "Phone:p2"),
            {"amount": 12.5, "rate": 0.125, "op": "r"},
        ),
        (B, (), {"amount": -0.01, "rate": 1200, "op": "r"}),
        (C, (), {"amount": None, "rate": None, "op": "c"}),
        (D, things("Device:7", "Phone:p2"), {"amount": 1234567890.12, "rate": -1.2, "op": "c"}),
    ]


def summer_days(hour):
    first = at(f"07-01T{hour}:00:00.000001")
    return [first, *(at(f"07-0{day}T{hour}:00") for day in (2, 3, 4))]


DUE = [at(f"04-0{day}T00:00") for day in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("topic", "column", "spelling", "times"),
    [
        ("typed", "booked_at", 'timezone = "Europe/Paris"', summer_days("07")),
        ("plain", "booked_at", "", summer_days("09")),
        ("typed", "due", "", DUE),
        ("plain", "due", 'time_format = "days since 1970-01-01"', DUE),
    ],
    indirect=["topic"],
)
def test_a_timestamp_or_a_date_can_be_the_time(topic, column, spelling, times, settings, tmp_path):
    mapping = f"""
        [[source]]
        topic = "{topic}"
        when = {{ op = ["c", "r"] }}
        id = "after.id"
        time = "after.{column}"
        things = [{{ label = "Card", from = "after.card" }}]
        {spelling}
    """

    records, _ = mapped(settings, tmp_path, mapping)

    assert [each.timestamp for each in records] == times
