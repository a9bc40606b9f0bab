"""Many rings of thousands of events, under caches of several sizes.

Every arm runs on the same graph and server, in an order that is then reversed. Each begins by
meeting every ring once, untimed: that cost is the same for all, and would hide their differences.
"""

from collections import defaultdict
from functools import cache
from statistics import mean, median

from benchmarks.live import percentile, running
from benchmarks.workloads import Stream, rings
from pitwcc.core.cache import BYTES_AN_ENTRY
from pitwcc.core.search import INTERPRETED
from pitwcc.core.shape import Shape
from pitwcc.settings import Settings

RING_SIZE = 2_500
RATE = 50
ROOM_FOR_ALL = 10**9


class Rings:
    """Their graph. A smaller scale has fewer of them, and caches to match."""

    def __init__(self, rig, scale):
        self.number = max(4, int(200 * scale))
        self.name = f"{self.number} rings of {RING_SIZE:,}"
        self.events = self.number * RING_SIZE
        self.stream = Stream(rings(None, number=self.number))
        self.settings = rig.with_own_neo4j().backfilled(self.stream, self.events)
        with running(self.settings) as line:
            line.checked(self.stream, 20 * self.number)  # to warm up, in batches and one by one
            line.checked(self.stream, 5 * self.number, 2 * RATE)

        one = [[thing.thing_id for thing in each.things] for each in rings(RING_SIZE, number=1)]
        shape_bytes = self.number * Shape.of(one, (), 0, INTERPRETED).weight
        self.default_size = Settings().cache_size * self.number // 200
        self.quarter_of_bytes = shape_bytes // 4 // BYTES_AN_ENTRY

    def send(self, cache_size, count, **pace):
        with running(self.settings, cache_size=cache_size) as line:
            line.checked(self.stream, self.number)
            line.checked(self.stream, 150, RATE)  # while numba loads
            return line.checked(self.stream, count, **pace)


_built = cache(Rings)


def latency(rig, report, scale, data):
    graph, count = _built(rig, scale), max(200, int(1_250 * scale))
    seconds, peak = defaultdict(list), 0
    for size in (graph.default_size, ROOM_FOR_ALL, ROOM_FOR_ALL, graph.default_size):
        passage = graph.send(size, count, rate=RATE)
        seconds[size] += passage.latencies
        if size == graph.default_size:
            peak = max(peak, passage.peak_bytes)
        print(f"  cache size {size:,}: median {median(passage.latencies) * 1e3:.1f} ms", flush=True)

    for name, percent, most in (("median", 50, 1.5), ("p99", 99, 3)):
        mine, roomy = (
            percentile(seconds[size], percent) * 1e3 for size in (graph.default_size, ROOM_FOR_ALL)
        )
        report.add(
            f"{graph.name}, {RATE} a second, {name} latency",
            f"{mine:.1f} ms, {mine / roomy:.2f} x that with room for all ({roomy:.1f} ms)",
            f"at most {most} x",
            mine <= most * roomy,
        )
    report.add(f"{graph.name}, memory", f"{peak / 1e6:.0f} MB", "under 500", peak < 500e6)

    cold = graph.send(graph.quarter_of_bytes, count // 2, rate=RATE).latencies
    report.add(
        f"{graph.name}, {RATE} a second, room for a quarter of their bytes, so most load cold",
        f"median {median(cold) * 1e3:.1f} ms, p99 {percentile(cold, 99) * 1e3:.1f} ms",
    )


def catch_up(rig, report, scale, data):
    """Their size may mean their events or their bytes, so a quarter of each is measured.

    A batch keeps the rings that it uses whatever the budget, which helps the second.
    """
    graph = _built(rig, scale)
    quarters = {"events": graph.events // 4, "bytes": graph.quarter_of_bytes}
    sizes, rates = [ROOM_FOR_ALL, *quarters.values()], defaultdict(list)
    for size in (*sizes, *reversed(sizes)):
        rates[size].append(graph.send(size, max(500, 40 * graph.number)).rate)
        print(f"  cache size {size:,}: {rates[size][-1]:,.0f}/s", flush=True)
    for name, size in quarters.items():
        what = f"{graph.name}, catching up, cache size {size:,} (a quarter of their {name})"
        report.ratio(what, mean(rates[size]), mean(rates[ROOM_FOR_ALL]), "room for all", 0.7)
