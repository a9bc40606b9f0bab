"""Each fault sends users' topics a round of records, and strikes ingest while it works on them."""

import random
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from pitwcc.ingest.bookmarks import with_own_group
from pitwcc.kafka.clients import CALL_SECONDS
from pitwcc.tools.init import initialise
from tests.chaos.faults import deal, patient_producer
from tests.chaos.ingest_stream import PARTITIONS, ROUND, SOURCES, next_round, problems, written
from tests.chaos.run import Report
from tests.support import consumers, servers, topics
from tests.support.ingesting import UsersTopic, write_mapping

BOUNDARIES = consumers.BOUNDARIES[2:]


def run_ingest_chaos(settings, seed, faults, kafka):
    """The topics must be new."""
    initialise(settings)
    rng, report = random.Random(seed), Report()
    with IngestVictim(settings, kafka, rng) as victim:
        victim.settle()
        for number, name in enumerate(deal(rng, faults, INGEST_FAULTS)):
            print(f"ingest fault {number + 1} of {faults}: {name}", file=sys.stderr)
            report.in_flight[name] += INGEST_FAULTS[name][1](victim)
            report.struck[name] += 1
            victim.settle()
        assert victim.ingest.stop() == 0, victim.ingest.said
    outputs = written(settings)
    report.records = len(victim.sent)
    report.dead_letters = sum(kind == "letter" for _, kind, _ in outputs)
    report.outputs = len(outputs) - report.dead_letters
    report.problems += problems(victim.sent, outputs)
    return report


class IngestVictim(ExitStack):
    """An ingest, its broker and its feed. Each fault returns whether work was in flight."""

    def __init__(self, settings, kafka, rng):
        super().__init__()
        self.settings, self.kafka, self.rng = settings, kafka, rng
        self.sent = []
        self._partitions = dict(PARTITIONS)
        self._topics = {name: UsersTopic(settings, name, n) for name, n in PARTITIONS.items()}
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="pitwcc-mapping-")))
        self._mapping = write_mapping(folder, *((self._topics[it], keys) for it, keys in SOURCES))
        self._producer = patient_producer(settings)
        self._start()

    def settle(self):
        self.ingest.until_published(len(self.sent))

    def kill_at(self, boundary):
        self._arm(boundary, "SIGKILL")
        self._feed()
        return self._replace(-signal.SIGKILL)

    def kill(self):
        self._feed_and_aim()
        self.ingest.kill()
        return self._replace(-signal.SIGKILL)

    def terminate(self):
        in_flight = self._feed_and_aim()
        self.ingest.terminate()
        self._replace(0)
        return in_flight

    def lose_reply(self):
        self._arm("after-publishing", "lose")
        self._feed()
        self.ingest.until(lambda: not self.ingest.is_armed("after-publishing"))
        return self._in_flight

    def start_rival(self):
        loser = self.ingest
        rival = self._start({"before-claim": "SIGSTOP"})
        rival.until(lambda: rival.is_frozen)
        self.ingest = loser
        in_flight = self._feed_and_aim()
        rival.thaw()
        self.ingest = rival
        _see_off(loser)
        return in_flight

    def freeze_and_replace(self):
        frozen = self.ingest
        boundary = self.rng.choice(BOUNDARIES)
        self._arm(boundary, "SIGSTOP")
        self._feed()
        frozen.until(lambda: not frozen.is_armed(boundary) and frozen.is_frozen)
        in_flight = self._in_flight
        self._start().until_published(self.rng.choice([0, len(self.sent)]))
        frozen.thaw()
        _see_off(frozen)
        return in_flight

    def add_partitions(self):
        """Just after ingest has counted them. Verdicts in the old ones are about their events."""
        self._hold()
        for name in ("payments", self.rng.choice(["changes", "verdicts"])):
            self._partitions[name] += 1
            topics.add_partitions(self.settings, self._topics[name].name, self._partitions[name])
        self._producer = patient_producer(self.settings)
        self._send(self._next_round(), favoured=self._partitions["payments"] - 1)
        self.ingest.thaw()
        return True

    def expire_offsets(self):
        with self.ingest as ended:
            assert ended.stop() == 0, ended.said
        topics.expire_group(with_own_group(self.settings))
        self._send(self._next_round(is_backlog=True))
        self._start()
        return True

    def kill_kafka(self):
        self._feed_and_aim()
        self.kafka.kill()
        in_flight = self._in_flight
        self.kafka.start()
        return in_flight

    def pause_kafka(self):
        self._feed_and_aim()
        servers.pause(self.kafka)
        in_flight = self._in_flight
        time.sleep(self.rng.choice([0.5, 3, CALL_SECONDS + 2]))
        servers.resume(self.kafka)
        return in_flight

    @property
    def _in_flight(self):
        return self.ingest.published < len(self.sent)

    def _start(self, traps=None):
        """Small transactions, so that faults fall between a verdict's wait and its turn."""
        self._batch = self.rng.choice([20, 20, 50, 2_000])
        self.ingest = self.enter_context(
            consumers.Ingest(
                self.settings, "--mapping", self._mapping, traps=traps, batch=self._batch
            )
        )
        return self.ingest

    def _replace(self, exit_code):
        with self.ingest as ended:
            assert ended.wait(120) == exit_code, f"it exited {ended.returncode}:\n{ended.said}"
            in_flight = self._in_flight
        self._start()
        return in_flight

    def _arm(self, boundary, action):
        passes = self.rng.randrange(max(1, ROUND // (3 * self._batch)))
        self.ingest.arm(boundary, action, passes)

    def _hold(self):
        self.ingest.arm("before-look", "SIGSTOP")
        self.ingest.until(lambda: self.ingest.is_frozen)

    def _feed(self):
        if self.rng.random() < 0.5:
            self._hold()
            self._send(self._next_round(is_backlog=True))
            self.ingest.thaw()
        else:  # Only an event that is on its topic can be waited for.
            records = self._next_round()
            self._send([each for each in records if each.kind != "flag"])
            self._send([each for each in records if each.kind == "flag"])

    def _feed_and_aim(self):
        self._feed()
        self.ingest.until(lambda: self.ingest.is_working or not self._in_flight, every=0.001)
        time.sleep(self.rng.uniform(0, 0.5 / self._batch))
        return self._in_flight

    def _next_round(self, is_backlog=False):
        records = next_round(self.rng, len(self.sent))
        for each in records:
            each.backlog = len(self.sent) // ROUND if is_backlog else None
        self.sent += records
        return records

    def _send(self, records, favoured=None):
        """Most go to one partition of each topic, and some partitions get none."""

        def note(record, error, message):
            assert error is None
            record.origin = message.topic(), message.partition(), message.offset()

        for record in records:
            count = self._partitions[record.topic]
            weights = [0.3**each for each in range(count)]
            if favoured is not None and record.topic == "payments":
                weights[favoured] = 1
            self._producer.produce(
                self._topics[record.topic].name,
                record.value,
                partition=self.rng.choices(range(count), weights)[0],
                on_delivery=partial(note, record),
            )
        assert self._producer.flush(120) == 0


def _see_off(loser):
    assert loser.wait(120) == 1 and "Another process has taken over" in loser.said, loser.said


INGEST_FAULTS = {
    **{f"kill -9 {it}": (6, partial(IngestVictim.kill_at, boundary=it)) for it in BOUNDARIES},
    "kill -9 at random": (12, IngestVictim.kill),
    "SIGTERM": (6, IngestVictim.terminate),
    "Kafka's reply lost": (8, IngestVictim.lose_reply),
    "second ingest": (6, IngestVictim.start_rival),
    "frozen ingest wakes": (6, IngestVictim.freeze_and_replace),
    "partitions added": (4, IngestVictim.add_partitions),
    "offsets expired": (6, IngestVictim.expire_offsets),
    "Kafka killed": (1, IngestVictim.kill_kafka),
    "Kafka paused": (2, IngestVictim.pause_kafka),
}
