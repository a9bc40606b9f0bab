"""Purchases give the same rows from a topic as from a file. `make test-ingest` runs this file.

They are those of purchase-cards.csv.gz in the folder that `DATA` names, or else generated.
"""

import csv
import gzip
import json
import os
import random
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

from tests.support.command import pitwcc, start
from tests.support.ingesting import UsersTopic
from tests.support.java_producer import send_from_java
from tests.support.ordered_producer import send_in_order
from tests.support.topics import messages

pytestmark = pytest.mark.timeout(3_600)

PARTITIONS = 12
COLUMNS = """
id = "id"
time = "at"
attributes = ["amount"]
things = [{ label = "Card", from = "card.number" }, { label = "Merchant", from = "merchant.code" }]
"""


class Purchase(NamedTuple):
    """As text, which is empty for a missing value."""

    id: str
    at: str
    card: str
    merchant: str
    amount: str


@pytest.fixture(scope="module")
def purchases():
    """In the file's order. Each gets an id, and a time of its own within its day."""
    rng, found = random.Random(1), []
    rows = list(_public(Path(data)) if (data := os.environ.get("DATA")) else _generated(rng))
    for row, micros in zip(rows, rng.sample(range(86_400_000_000), len(rows)), strict=True):
        day = datetime.fromisoformat(row["date"]).replace(tzinfo=UTC)
        found.append(
            Purchase(
                id=str(uuid.UUID(int=rng.getrandbits(128), version=4)),
                at=(day + timedelta(microseconds=micros)).isoformat(),
                card=row["card"],
                merchant=row["merchant"],
                amount=row["amount"] and f"{Decimal(row['amount']):.2f}",
            )
        )
    return found


def _public(folder):
    if not (path := folder / "purchase-cards.csv.gz").is_file():
        pytest.fail(f"There is no {path}. Check DATA, or leave it out.", pytrace=False)
    with gzip.open(path, "rt", encoding="utf-8", newline="") as lines:
        yield from (row for row in csv.DictReader(lines) if row["date"])


def _generated(rng):
    def or_missing(text):
        return text if rng.random() < 0.95 else ""

    for _ in range(5_000):
        yield {
            "date": f"2024-03-{rng.randint(1, 31):02}",
            "card": or_missing(f"c{rng.randrange(3_000)}"),
            "merchant": or_missing(f"m{rng.randrange(3_000)}"),
            "amount": or_missing(str(rng.randint(-5_000, 500_000) / 100)),
        }


def spread(purchases):
    """Each with a partition. Within one they are in time order, as a live producer's are."""
    rng = random.Random(2)
    return [(rng.randrange(PARTITIONS), it) for it in sorted(purchases, key=lambda it: it.at)]


def as_json(settings, topic, purchases, folder):
    def value(purchase):
        return {
            "id": purchase.id,
            "at": purchase.at,
            "card": {"number": purchase.card or None},
            "merchant": {"code": purchase.merchant} if purchase.merchant else None,
            "amount": float(purchase.amount) if purchase.amount else None,
        }

    placed = ((partition, json.dumps(value(it)).encode()) for partition, it in spread(purchases))
    send_in_order(settings, topic.name, placed)
    return 'format = "json"'


def as_avro_from_java(settings, topic, purchases, folder):
    """The second version of the schema takes over little by little."""
    rng = random.Random(3)
    rows = (
        (partition, int(rng.random() < number / len(purchases)), *each)
        for number, (partition, each) in enumerate(spread(purchases))
    )
    schemas = send_from_java(settings.bootstrap_servers, topic.name, rows, folder)
    return f'format = "single-object"\nschema_folder = "{schemas}"'


def peak_bytes(settings, *arguments):
    """Of a command that runs to its end."""
    peak = 0
    with start(settings, *arguments) as command:
        while command.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(command.pid).memory_info().rss)
            time.sleep(0.05)
        assert command.returncode == 0, command.log.read_text()
    return peak


@pytest.mark.parametrize("send", [as_json, as_avro_from_java])
def test_a_topic_gives_the_rows_that_its_file_gives(send, purchases, settings, tmp_path):
    with (tmp_path / "purchases.csv").open("w", encoding="utf-8", newline="") as file:
        header = ["id", "at", "card.number", "merchant.code", "amount"]
        csv.writer(file).writerows([header, *purchases])
    topic = UsersTopic(settings, "purchases", PARTITIONS)
    wire = send(settings, topic, purchases, tmp_path)
    mapping = tmp_path / "mapping.toml"
    mapping.write_text(
        f'[[source]]\npath = "purchases.csv"\ntopic = "{topic.name}"\n{wire}{COLUMNS}'
    )

    with start(None, "features", "--mapping", mapping) as offline:
        peak = peak_bytes(settings, "ingest", "--mapping", mapping, "--until-end")
        pitwcc(settings, "run", "--group-commit", 1_000, "--until-end")
        live = pitwcc(settings, "tail", "features", "--until-end").stdout.splitlines()
        assert offline.wait() == 0, offline.log.read_text()
        from_file = offline.output.read_text().splitlines()

    assert messages(settings, settings.dead_letter_topic) == []
    assert len(live) == len(from_file) == len(purchases)
    for ours, theirs in zip(live, from_file, strict=True):
        assert json.loads(ours) == json.loads(theirs)
    print(f"\n{len(live):,} rows are equal. Ingest's memory peaked at {peak / 1e6:.0f} MB.")
