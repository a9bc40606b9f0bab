"""Users' topics for `ingest` to read, and what it made of them."""

import json
from datetime import UTC, datetime, timedelta

from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic
from structlog.testing import capture_logs

from pitwcc import Flag
from pitwcc.ingest.attempts import run_ingest
from pitwcc.kafka.clients import learn_leaders
from pitwcc.kafka.cluster import Cluster
from pitwcc.wire.codec import open_codec
from tests.support.topics import messages

START = datetime(2024, 3, 1, tzinfo=UTC)
PAYMENTS = 'id = "id"\ntime = "t"\nthings = [{ label = "Card", from = "card" }]'
VERDICTS = 'flags = "id"\ntime = "t"'


def row(name, minute, **more):
    return {"id": name, "t": (START + timedelta(minutes=minute)).isoformat(), "card": "c"} | more


class UsersTopic:
    def __init__(self, settings, name, partitions=1):
        self.name = f"{settings.group_id}.{name}"
        Cluster(settings).create(NewTopic(self.name, partitions, config={"retention.ms": "-1"}))
        self._settings = settings

    def send(self, *placed, transactional=False, **more):
        """Each is a partition and a value: bytes, None, or anything else as JSON."""
        properties = {"bootstrap.servers": self._settings.bootstrap_servers, "linger.ms": 1}
        properties["enable.idempotence"] = True  # or a retry may reorder a partition
        producer = Producer(properties | ({"transactional.id": self.name} if transactional else {}))
        learn_leaders(producer, self.name)
        if transactional:
            producer.init_transactions()
            producer.begin_transaction()
        for partition, value in placed:
            data = value if isinstance(value, bytes | None) else json.dumps(value).encode()
            producer.produce(self.name, data, partition=partition, **more)
        assert producer.flush(60) == 0
        if transactional:
            producer.commit_transaction()


def write_mapping(folder, *sources):
    """Each source is a topic and its keys."""
    path = folder / "mapping.toml"
    path.write_text("".join(f'[[source]]\ntopic = "{it.name}"\n{keys}\n' for it, keys in sources))
    return path


def ingest(settings, mapping, **options):
    """To the topics' ends, in this process. Returns the log."""
    with capture_logs() as logs:
        run_ingest(settings, settings.sources(mapping), until_end=True, **options)
    return logs


def ingested(settings):
    decode = open_codec(settings).decode_record
    return [decode(it.value(), it.headers()) for it in messages(settings, settings.events_topic)]


def names(settings):
    return [each.event_id + "!" * isinstance(each, Flag) for each in ingested(settings)]
