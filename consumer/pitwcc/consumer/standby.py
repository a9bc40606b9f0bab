"""Failover: a writer's pulse, and the wait of a standby for it to end.

This only decides when to try. The epoch alone keeps two writers from doing harm.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog

from pitwcc.consumer.begin import Startup
from pitwcc.errors import PitwccError
from pitwcc.graph import pulse
from pitwcc.graph.connection import Graph
from pitwcc.graph.pulse import Signs
from pitwcc.kafka.cluster import Cluster

log = structlog.get_logger()

LOOK_SECONDS = 0.2
SILENCE_SECONDS = 10
# A longer gap between two looks may have held the writer up too, so the silence starts again.
LONGEST_GAP_SECONDS = 2
KAFKA_LOOK_SECONDS = 3


@contextmanager
def beating(startup: Startup) -> Iterator[None]:
    """On a thread and a connection of its own, so that it goes on while Kafka is away."""
    done = threading.Event()

    def beat() -> None:
        while not done.wait(pulse.BEAT_SECONDS):
            with suppress(PitwccError), Graph(startup.today.settings) as graph:
                while startup.claimed and not done.is_set():
                    if not startup.monitor.why_not_live():
                        pulse.beat(graph, startup.writer_name)
                    done.wait(pulse.BEAT_SECONDS)

    threading.Thread(target=beat, name="pulse", daemon=True).start()
    try:
        yield
    finally:
        done.set()


class Silence:
    """How long a writer has given no sign of life, by this process's clock alone."""

    def __init__(self) -> None:
        self._counters: object = None
        self._since = self._looked_at = 0.0

    def seconds(self, signs: Signs, now: float, records_wait: bool) -> float:
        counters = signs.checkpoint.epoch, signs.checkpoint.records, signs.pulse
        # The first release has no pulse, so only records that wait show that it has gone.
        may_be_idle = not signs.has_pulse and not records_wait
        if counters != self._counters or may_be_idle or now - self._looked_at > LONGEST_GAP_SECONDS:
            self._counters, self._since = counters, now
        self._looked_at = now
        return now - self._since


def wait_for_vacancy(startup: Startup, graph: Graph) -> Signs | None:
    """What the graph looked like when no writer was alive. None if asked to stop before that."""
    monitor, me = startup.monitor, startup.writer_name
    cluster, silence = Cluster(startup.today.settings), Silence()
    has_rehearsed, announced = False, ""
    end, kafka_due = 0, 0.0
    first: Signs | None = None
    while not monitor.stopping:
        signs = pulse.stand_by(graph, me)
        seen, first = signs.checkpoint, first or signs
        if signs.pulse != first.pulse:
            # A writer is at work, so any gap on the day is not one that the operator saw.
            startup.accept_gap = False
        silent = silence.seconds(signs, time.monotonic(), records_wait=end > seen.next_offset)
        is_backfilling = seen.backfill == "started"
        if not is_backfilling:
            if not seen.running or seen.writer == me:
                return signs
            if silent >= SILENCE_SECONDS:
                log.warning("taking over", writer=seen.writer, silent_seconds=round(silent))
                return signs
            if not has_rehearsed:
                startup.rehearse(graph)
                has_rehearsed = True
        if time.monotonic() >= kafka_due:
            with monitor.calling("kafka"):
                source = cluster.source()
                end = cluster.end(source.topic, source.partition)
            startup.has_reached_servers, kafka_due = True, time.monotonic() + KAFKA_LOOK_SECONDS
        monitor.not_ready = None
        if announced != seen.writer:
            announced = seen.writer or ""
            log.info("standing by", writer=seen.writer)
        monitor.pause(LOOK_SECONDS)
    pulse.leave(graph, me)
    return None
