"""Warm servers, and timed runs of the real consumer on them."""

import json
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count

import psutil
from pydantic import SecretStr

from benchmarks.baselines import commit_floor_rate, published_method
from benchmarks.workloads import component_sizes, small_components
from pitwcc.graph.connection import Graph
from pitwcc.kafka.cluster import Cluster
from pitwcc.kafka.partition_reader import Reader
from pitwcc.stack import Neo4jServer
from pitwcc.tools import tail
from pitwcc.tools.init import initialise
from pitwcc.training.backfill import Backfill
from pitwcc.wire.codec import open_codec
from tests.support.building import cypher
from tests.support.command import start
from tests.support.servers import temporary
from tests.support.topics import send

_numbers = count(int(time.time()))


@dataclass
class Run:
    settings: object
    events: int
    seconds: float  # from the consumer's "started" to its "stopped"
    launched: float
    peak_bytes: int

    @property
    def rate(self):
        return self.events / self.seconds

    def records(self):
        """Each feature record, with the time in seconds at which it was produced."""
        codec = open_codec(self.settings)
        for message in tail.messages(self.settings, self.settings.features_topic, True):
            features = codec.decode_features(message.value(), message.headers())
            yield features, message.timestamp()[1] / 1_000

    def last_record_time(self):
        topic = self.settings.features_topic
        end, _ = Cluster(self.settings).settled_end(topic, 0, 10)
        with Reader(self.settings, topic) as reader:
            *_, last = reader.read(0, max(0, end - 5), end)
        return last.timestamp()[1] / 1_000

    def checked_times(self, events):
        """The records' times, having checked that each holds the right size."""
        times = []
        for (features, at), size in zip(self.records(), component_sizes(events), strict=True):
            assert features.component_size == size, features
            times.append(at)
        return times


class Rig:
    def __init__(self, settings, neo4j=None):
        self._settings, self.neo4j = settings, neo4j
        self._resources = ExitStack()
        self.graph = self._resources.enter_context(Graph(settings))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._resources.close()

    def with_own_neo4j(self):
        """For a large graph, which would take minutes to empty. It ends, at latest, with this."""
        with ExitStack() as resources:
            server = resources.enter_context(temporary(Neo4jServer))
            own = {"neo4j_uri": server.uri, "neo4j_password": SecretStr(server.password)}
            rig = Rig(self._settings.model_copy(update=own), server)
            rig._resources.push(resources.pop_all())
        return self._resources.enter_context(rig)

    def backfilled(self, stream, events, **changes):
        """Settings for new topics, and a graph of the stream's next events."""
        settings, began, reported = self.fresh(**changes), time.monotonic(), 0

        def progress(done, total):
            nonlocal reported
            if (seconds := time.monotonic() - began) > reported + 30 or done == total:
                reported = seconds
                print(f"  built {done:,} of {total:,} events in {seconds:.0f} s", flush=True)

        def refuse(line, rejected):
            raise AssertionError(rejected)

        backfill = Backfill(self.graph, settings, settings.policy(), adopting=False)
        backfill.run(enumerate(stream.events(events)), events, progress, refuse, force=False)
        return settings

    def empty_graph(self):
        for delete in ("()-[r]->() CALL (r) { DELETE r }", "(n) CALL (n) { DELETE n }"):
            cypher(self.graph, f"MATCH {delete} IN TRANSACTIONS OF 10000 ROWS")

    def fresh(self, **changes):
        """Settings for an empty graph and new topics."""
        self.empty_graph()
        name = f"bench{next(_numbers)}"
        topics = {
            f"{each}_topic": f"{name}.{each}" for each in ("events", "features", "dead_letter")
        }
        settings = self._settings.model_copy(update={**topics, "group_id": name, **changes})
        initialise(settings)
        return settings

    def consume(self, events, settings=None, **changes):
        """Put the events on the topic, then time `pitwcc run --until-end`."""
        settings = settings or self.fresh(**changes)
        sent = count()
        send(settings, (event for event, _ in zip(events, sent, strict=False)))
        launched, peak = time.time(), 0
        with start(settings, "run", "--until-end") as consumer:
            process = psutil.Process(consumer.pid)
            while consumer.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, process.memory_info().rss)
                time.sleep(0.1)
            logs = consumer.log.read_text()
            assert consumer.returncode == 0, f"exit code {consumer.returncode}\n{logs}"
        lines = [json.loads(line) for line in logs.splitlines()]
        began, ended = (
            next(datetime.fromisoformat(x["timestamp"]) for x in lines if x["event"] == name)
            for name in ("started", "stopped")
        )
        return Run(settings, next(sent), (ended - began).total_seconds(), launched, peak)

    def floor(self, commits=10_000):
        return commit_floor_rate(self.graph, commits)

    def published(self, events):
        """The published method's finishing times, having checked its sizes."""
        self.empty_graph()
        sizes, times = published_method(self.graph, events)
        assert sizes == list(component_sizes(events))
        return times

    def warm_up(self, events=20_000):
        """A cold JVM is several times slower, for the baselines as for the product."""
        self.floor(events)
        self.published(list(small_components(events // 2)))
        self.consume(small_components(events))
        self.consume(small_components(events), group_commit=1_000)
