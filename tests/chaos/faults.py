"""Each fault feeds the topic its next records, and strikes while they are being worked on."""

import signal
import time
from contextlib import ExitStack
from functools import partial

from confluent_kafka import Producer

from pitwcc.stream.clients import CALL_SECONDS
from tests import servers
from tests.faults.consumers import BOUNDARIES, Consumer
from tests.faults.proxy import LossyProxy


class Victim(ExitStack):
    """A consumer, its servers and its feed. Each fault returns whether work was in flight."""

    def __init__(self, settings, kafka, neo4j, rng):
        super().__init__()
        self.servers, self.rng = {"kafka": kafka, "neo4j": neo4j}, rng
        self.proxy = self.enter_context(LossyProxy(settings.neo4j_uri))
        self.settings = settings.model_copy(update={"neo4j_uri": self.proxy.uri})
        self.fed, self.next_values, self.losers = 0, [], []
        self._producer = Producer(
            {
                "bootstrap.servers": settings.bootstrap_servers,
                "enable.idempotence": True,
                "reconnect.backoff.max.ms": 200,
                "log_level": 0,
            }
        )
        self.consumer = self.start()

    def start(self, traps=None):
        tuning = {
            "group_commit": self.rng.choice([1, 1, 7, 100, 1_000]),
            "cache_size": self.rng.choice([0, 2_000, 300_000]),
        }
        return self.enter_context(Consumer(self.settings.model_copy(update=tuning), traps=traps))

    def feed(self):
        for value in self.next_values:
            self._producer.produce(self.settings.events_topic, value, partition=0)
        assert self._producer.flush(120) == 0
        self.fed += len(self.next_values)

    def finish(self):
        self.consumer.until_published(self.fed)
        assert self.consumer.stop() == 0, self.consumer.said
        for loser in self.losers:
            assert loser.wait(60) == 1 and "Another writer has taken" in loser.said, loser.said

    def kill_at(self, boundary):
        self.consumer.arm(boundary, "SIGKILL")
        self.feed()
        return self._replace(-signal.SIGKILL)

    def kill_while_starting(self):
        self.consumer.arm("between-commits", "SIGKILL")
        self.feed()
        in_flight = self._replace(-signal.SIGKILL, traps={"after-claim": "SIGKILL"})
        return self._replace(-signal.SIGKILL) and in_flight

    def kill(self):
        self._feed_and_aim()
        self.consumer.kill()
        return self._replace(-signal.SIGKILL)

    def terminate(self):
        self._feed_and_aim()
        in_flight = self._in_flight
        self.consumer.terminate()
        self._replace(0)
        return in_flight

    def lose_neo4j_reply(self):
        self.proxy.lose_next_commit()
        self.feed()
        self.consumer.until(lambda: not self.proxy.armed)
        return self._in_flight

    def lose_kafka_reply(self):
        self.consumer.arm("after-publishing", "lose")
        self.feed()
        self.consumer.until(lambda: not self.consumer.is_armed("after-publishing"))
        return self._in_flight

    def start_rival(self):
        rival = self.start(traps={"before-claim": "SIGSTOP"})
        rival.until(lambda: rival.is_frozen)
        self._feed_and_aim()
        rival.thaw()
        in_flight = self._in_flight
        self.losers.append(self.consumer)
        self.consumer = rival
        return in_flight

    def freeze_and_replace(self):
        frozen = self.consumer
        frozen.arm(self.rng.choice(BOUNDARIES), "SIGSTOP")
        self.feed()
        frozen.until(lambda: frozen.is_frozen)
        in_flight = self._in_flight
        self.consumer = self.start()
        self.consumer.until_published(self.rng.choice([0, self.fed]))
        frozen.thaw()
        self.losers.append(frozen)
        return in_flight

    def kill_server(self, name):
        self._feed_and_aim()
        self.servers[name].kill()
        in_flight = self._in_flight
        self.servers[name].start()
        return in_flight

    def pause_server(self, name):
        self._feed_and_aim()
        servers.pause(self.servers[name])
        in_flight = self._in_flight
        time.sleep(self.rng.choice([0.5, 1, 3, CALL_SECONDS + 2]))
        servers.resume(self.servers[name])
        return in_flight

    @property
    def _in_flight(self):
        return self.consumer.published < self.fed

    def _feed_and_aim(self):
        self.feed()
        self.consumer.until(lambda: self.consumer.is_working or not self._in_flight, every=0.001)
        time.sleep(self.rng.uniform(0, len(self.next_values) / 10_000))

    def _replace(self, exit_code, traps=None):
        with self.consumer as ended:
            assert ended.wait(120) == exit_code, f"it exited {ended.returncode}:\n{ended.said}"
            in_flight = self._in_flight
        self.consumer = self.start(traps)
        return in_flight


# By name: the weight, and the fault. Those that take many seconds are rare.
FAULTS = {
    **{f"kill -9 {each}": (6, partial(Victim.kill_at, boundary=each)) for each in BOUNDARIES},
    "kill -9 while starting": (3, Victim.kill_while_starting),
    "kill -9 at random": (16, Victim.kill),
    "SIGTERM": (7, Victim.terminate),
    "Neo4j's reply lost": (10, Victim.lose_neo4j_reply),
    "Kafka's reply lost": (6, Victim.lose_kafka_reply),
    "second consumer": (7, Victim.start_rival),
    "frozen consumer wakes": (8, Victim.freeze_and_replace),
    "Neo4j killed": (1.5, partial(Victim.kill_server, name="neo4j")),
    "Kafka killed": (1.5, partial(Victim.kill_server, name="kafka")),
    "Neo4j paused": (2, partial(Victim.pause_server, name="neo4j")),
    "Kafka paused": (2, partial(Victim.pause_server, name="kafka")),
}


def deal(rng, count):
    """Every kind once, as far as `count` allows, and the rest by weight."""
    names = rng.sample(list(FAULTS), min(count, len(FAULTS)))
    weights = [weight for weight, _ in FAULTS.values()]
    names += rng.choices(list(FAULTS), weights, k=count - len(names))
    rng.shuffle(names)
    return names
