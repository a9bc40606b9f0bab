"""Each fault feeds the topic its next records, and strikes while they are being worked on."""

import signal
import tempfile
import time
from contextlib import ExitStack
from functools import partial

from confluent_kafka import Producer

from pitwcc.kafka.clients import CALL_SECONDS
from pitwcc.kafka.cluster import Cluster
from pitwcc.tools.redrive import redrive
from tests.support import servers
from tests.support.consumers import BOUNDARIES, Consumer
from tests.support.neo4j_proxy import LossyProxy
from tests.support.seeded_log import empty_the_graph

# The widest events of the stream hold 13 Things.
FEW_THINGS, ENOUGH_THINGS = 4, 1_000


def patient_producer(settings):
    return Producer(
        {
            "bootstrap.servers": settings.bootstrap_servers,
            "enable.idempotence": True,
            "reconnect.backoff.max.ms": 200,
            "log_level": 0,
        }
    )


class Victim(ExitStack):
    """A consumer, its servers and its feed. Each fault returns whether work was in flight."""

    arguments = ()

    def __init__(self, settings, harmed, rng):
        super().__init__()
        self.servers, self.rng = harmed, rng
        self.proxy = self.enter_context(LossyProxy(settings.neo4j_uri))
        self.settings = settings.model_copy(update={"neo4j_uri": self.proxy.uri})
        self.fed, self.next_values, self.losers = 0, [], []
        self.limits = [(0, FEW_THINGS)]  # max_things, and the offset from which it held
        self._dump = None
        self._producer = patient_producer(settings)
        self.consumer = self.start()

    def start(self, traps=None, group_commit=None):
        tuning = {
            "max_things": self.limits[-1][1],
            "group_commit": group_commit or self.rng.choice([1, 1, 7, 100, 1_000]),
            "cache_size": self.rng.choice([0, 2_000, 300_000]),
        }
        tuned = self.settings.model_copy(update=tuning)
        return self.enter_context(Consumer(tuned, *self.arguments, traps=traps))

    def settle(self):
        self.consumer.until_published(self.fed)

    def feed(self):
        def fed(error, message):
            assert error is None
            self.fed = message.offset() + 1

        for value in self.next_values:
            self._producer.produce(self.settings.events_topic, value, partition=0, on_delivery=fed)
        assert self._producer.flush(120) == 0

    def finish(self):
        """With every event applied, those that a limit refused included."""
        self.consumer.until_published(self.fed)
        assert self.consumer.stop() == 0, self.consumer.said
        self._see_off_losers()
        self._start_with_limit(ENOUGH_THINGS)
        self.next_values = []
        self.redrive()
        self.fed = Cluster(self.settings).final_end(self.settings.events_topic, 0, 60)
        self.consumer.until_published(self.fed)
        assert self.consumer.stop() == 0, self.consumer.said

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

    def change_limit(self):
        in_flight = self._die_at_work()
        self._start_with_limit(FEW_THINGS + ENOUGH_THINGS - self.limits[-1][1])
        return in_flight

    def redrive(self):
        for _ in redrive(self.settings, ["too-many-things"], (), dry_run=False):
            pass
        self.feed()
        return self._in_flight

    def rebuild(self):
        in_flight = self._die_at_work()
        empty_the_graph(self.settings)
        self._catch_up()
        return in_flight

    def restore(self):
        """Always from the first dump, which is taken under the running consumer."""
        if self._dump is None:
            self._dump = self.enter_context(tempfile.TemporaryDirectory(prefix="pitwcc-dump-"))
            servers.dump(self.servers["neo4j"], self._dump)
            self.feed()
            self.consumer.until_published(self.fed)  # so that the dump is behind; repeats follow
        in_flight = self._die_at_work()
        servers.load(self.servers["neo4j"], self._dump)
        self._catch_up()
        return in_flight

    def _die_at_work(self):
        self._see_off_losers()
        self.consumer.arm("after-write", "SIGKILL")
        self.feed()
        with self.consumer as ended:
            assert ended.wait(120) == -signal.SIGKILL, ended.said
            return self._in_flight

    def _catch_up(self):
        """It is killed once on the way."""
        with self.start({"mid-batch": "SIGKILL"}) as first:
            assert first.wait(120) == -signal.SIGKILL, first.said
        self.consumer = self.start(group_commit=1_000)

    def _start_with_limit(self, max_things):
        self.limits.append((None, max_things))
        self.consumer = self.start()
        self.consumer.wait_for('"started"')
        started = self.consumer.logged("started")[0]
        self.limits[-1] = max(started["applied_to"], started["published_to"]), max_things

    def _see_off_losers(self):
        while self.losers:
            loser = self.losers.pop()
            assert loser.wait(60) == 1 and "Another writer has taken" in loser.said, loser.said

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
SPARING_THE_SERVERS = {
    **{f"kill -9 {each}": (6, partial(Victim.kill_at, boundary=each)) for each in BOUNDARIES},
    "kill -9 while starting": (3, Victim.kill_while_starting),
    "kill -9 at random": (16, Victim.kill),
    "SIGTERM": (7, Victim.terminate),
    "Neo4j's reply lost": (10, Victim.lose_neo4j_reply),
    "Kafka's reply lost": (6, Victim.lose_kafka_reply),
    "second consumer": (7, Victim.start_rival),
    "frozen consumer wakes": (8, Victim.freeze_and_replace),
    "limit changed": (4, Victim.change_limit),
    "dead letters redriven": (4, Victim.redrive),
    "graph rebuilt": (1.5, Victim.rebuild),
}
FAULTS = {
    **SPARING_THE_SERVERS,
    "graph restored from a dump": (1, Victim.restore),
    "Neo4j killed": (1.5, partial(Victim.kill_server, name="neo4j")),
    "Kafka killed": (1.5, partial(Victim.kill_server, name="kafka")),
    "Neo4j paused": (2, partial(Victim.pause_server, name="neo4j")),
    "Kafka paused": (2, partial(Victim.pause_server, name="kafka")),
}


def deal(rng, count, kinds):
    """Every kind once, as far as `count` allows, and the rest by weight."""
    names = rng.sample(list(kinds), min(count, len(kinds)))
    weights = [weight for weight, _ in kinds.values()]
    names += rng.choices(list(kinds), weights, k=count - len(names))
    rng.shuffle(names)
    return names
