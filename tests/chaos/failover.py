"""Faults for three supervised `run --standby`, and a watch on which of them writes."""

import signal
import time
from datetime import datetime
from functools import partial

from pitwcc.consumer.standby import SILENCE_SECONDS
from pitwcc.graph.connection import Graph
from pitwcc.graph.pulse import read_signs
from tests.chaos.faults import Victim
from tests.support import servers
from tests.support.consumers import BOUNDARIES
from tests.support.seeded_log import eventually, outlasting_outages

PAST_THE_SILENCE = SILENCE_SECONDS + 2


class Trio(Victim):
    """`consumer` is the active one. No process may exit unless it was struck."""

    arguments = ("--standby",)

    def __init__(self, settings, harmed, rng):
        super().__init__(settings, harmed, rng)
        self._graph = self.enter_context(Graph(settings))
        self._starts = {}  # of each waiting process, when it began to wait
        self._takeover = None
        self.consumer.wait_for('"started"')
        for _ in range(2):
            self._add_standby()

    def settle(self):
        """Until all is published, and the others wait."""
        self._until(lambda: self.consumer.published >= self.fed or self._usurpers())
        self._until(lambda: all(map(self._is_waiting, self._starts)) or self._usurpers())
        assert not self._usurpers(), f"a live writer was unseated:\n{self._logs()}"

    def account_for(self, fault, report):
        if self._takeover is not None:
            report.takeovers.setdefault(fault, []).append(self._takeover)
        self._takeover = None

    def finish(self):
        for each in self._starts:
            assert each.stop() == 0, each.said
        super().finish()

    def kill_at(self, boundary):
        self.consumer.arm(boundary, "SIGKILL")
        self.feed()
        return self._fail_over(-signal.SIGKILL)

    def kill(self):
        self._feed_and_aim()
        self.consumer.kill()
        return self._fail_over(-signal.SIGKILL)

    def terminate(self):
        self._feed_and_aim()
        in_flight, struck_at = self._in_flight, time.time()
        self.consumer.terminate()
        self._fail_over(0, struck_at)
        return in_flight

    def freeze(self):
        frozen = self.consumer
        if boundary := self.rng.choice([*BOUNDARIES, None, None]):
            frozen.arm(boundary, "SIGSTOP")
            self.feed()
        else:
            self._feed_and_aim()
            frozen.send_signal(signal.SIGSTOP)
        self._until(lambda: frozen.is_frozen)
        in_flight = self._in_flight
        self._await_successor(time.time())
        self.consumer.until_published(self.rng.choice([0, self.fed]))
        waits = len(frozen.logged("standing by"))
        self._starts[frozen] = _starts_of(frozen)
        frozen.thaw()
        self._until(lambda: len(frozen.logged("standing by")) > waits or self._usurpers())
        return in_flight

    def end_standby(self, by, exit_code):
        struck = self.rng.choice(list(self._starts))
        self._feed_and_aim()
        in_flight = self._in_flight
        with struck:
            assert struck.stop(by) == exit_code, struck.said
        del self._starts[struck]
        self._add_standby()
        return in_flight

    def freeze_standby(self):
        struck = self.rng.choice(list(self._starts))
        self._feed_and_aim()
        in_flight = self._in_flight
        struck.send_signal(signal.SIGSTOP)
        time.sleep(PAST_THE_SILENCE)
        struck.thaw()
        time.sleep(1)
        return in_flight

    def outage(self, name, begin, end):
        self._feed_and_aim()
        begin(self.servers[name])
        in_flight = self._in_flight
        time.sleep(PAST_THE_SILENCE)
        end(self.servers[name])
        time.sleep(PAST_THE_SILENCE)  # a standby counts from when the server is back
        return in_flight

    def idle(self):
        time.sleep(2 * PAST_THE_SILENCE)
        self.feed()
        return False

    def _add_standby(self):
        self._starts[self.start()] = 0

    def _fail_over(self, exit_code, struck_at=None):
        with self.consumer as ended:
            eventually(lambda: ended.poll() is not None, 120)
            struck_at = struck_at or time.time()
            assert ended.returncode == exit_code, f"it exited {ended.returncode}:\n{ended.said}"
            in_flight = self._in_flight
        self._add_standby()
        self._await_successor(struck_at)
        return in_flight

    def _await_successor(self, struck_at):
        self.consumer = None
        self._until(self._usurpers)
        self.consumer = self._usurpers()[0]
        # By its log, since it may well start before the one that stopped has exited.
        started_at = datetime.fromisoformat(self.consumer.logged("started")[-1]["timestamp"])
        self._takeover = started_at.timestamp() - struck_at
        del self._starts[self.consumer]

    def _usurpers(self):
        return [each for each, starts in self._starts.items() if _starts_of(each) > starts]

    def _is_waiting(self, process):
        def is_listed():
            signs = read_signs(self._graph)
            assert f"pid {self.consumer.pid} " in signs.checkpoint.writer, self._logs()
            return any(f"pid {process.pid} " in each for each in signs.standbys)

        return '"standing by"' in process.said and outlasting_outages(is_listed)()

    def _until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            for each in self._processes():
                assert each.poll() is None, f"one exited {each.returncode}:\n{each.said}"
            assert time.monotonic() < deadline, f"they did not get there:\n{self._logs()}"
            time.sleep(0.03)

    def _processes(self):
        return filter(None, [self.consumer, *self._starts])

    def _logs(self):
        return "\n".join(f"pid {each.pid}:\n{each.said[-3000:]}" for each in self._processes())


def _starts_of(process):
    return process.said.count('"started"')


_KILLED = {"begin": lambda server: server.kill(), "end": lambda server: server.start()}
_PAUSED = {"begin": servers.pause, "end": servers.resume}
FAILOVER_FAULTS = {
    **{f"kill -9 {each}": (1, partial(Trio.kill_at, boundary=each)) for each in BOUNDARIES},
    "kill -9 at random": (2, Trio.kill),
    "frozen, and later woken": (4, Trio.freeze),
    "SIGTERM": (12, Trio.terminate),
    "standby: kill -9": (2, partial(Trio.end_standby, by=signal.SIGKILL, exit_code=-9)),
    "standby: SIGTERM": (2, partial(Trio.end_standby, by=signal.SIGTERM, exit_code=0)),
    "standby: frozen": (0.5, Trio.freeze_standby),
    "Neo4j's reply lost": (3, Trio.lose_neo4j_reply),
    "Kafka's reply lost": (3, Trio.lose_kafka_reply),
    "Neo4j killed": (0.2, partial(Trio.outage, name="neo4j", **_KILLED)),
    "Kafka killed": (0.2, partial(Trio.outage, name="kafka", **_KILLED)),
    "Neo4j paused": (0.2, partial(Trio.outage, name="neo4j", **_PAUSED)),
    "Kafka paused": (0.2, partial(Trio.outage, name="kafka", **_PAUSED)),
    "idle spell": (0.1, Trio.idle),
}
