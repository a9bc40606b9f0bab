"""`pitwcc features`, from a CSV file to a Parquet one, against Raphtory."""

import csv
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.costs import cost_of
from benchmarks.workloads import component_sizes, small_components

COUNT = 100_000
SAMPLES = 25
TIMES_RAPHTORY = 100
LABELS = ("Card", "Device", "Session")


def run(report, scale=1.0):
    count = int(COUNT * scale)
    seconds, sizes = _features(count)
    ours, theirs = count / seconds, _raphtory_rate(count, sizes)
    report.add(
        f"features against Raphtory, {count:,} events",
        f"{ours:,.0f} events/s against {theirs:,.1f}: {ours / theirs:,.0f} x",
        f"{TIMES_RAPHTORY} x or more",
        ours >= TIMES_RAPHTORY * theirs,
        rate=ours,
        raphtory_rate=theirs,
    )


def _features(count):
    """The time of the whole command, and the component sizes that it gave."""
    with tempfile.TemporaryDirectory() as folder:
        source, rows = Path(folder, "in.csv"), Path(folder, "out.parquet")
        with source.open("w", newline="") as file:
            expected = list(component_sizes(_written(small_components(count), csv.writer(file))))
        args = ["--id=id", "--time=at", *(f"--thing={label}={label}" for label in LABELS)]
        # The first run may have to compile.
        _, cost = (cost_of("features", source, *args, "-o", rows) for _ in range(2))
        sizes = pq.read_table(rows, columns=["component_size"]).column(0).to_pylist()
    assert sizes == expected, "the component sizes are wrong"
    return cost.seconds, sizes


def _written(events, writer):
    writer.writerow(["id", "at", *LABELS])
    for event in events:
        values = [thing.thing_id.partition(":")[2] for thing in event.things]
        writer.writerow([event.event_id, event.timestamp.isoformat(), *values])
        yield event


def _raphtory_rate(count, sizes):
    """Only its algorithm is timed: not loading the graph, nor counting a component's events.

    Its cost grows with the history, so the samples are the middles of equal stretches.
    """
    from raphtory import Graph, algorithms

    graph, events = Graph(), list(small_components(count))
    for place, event in enumerate(events):
        for thing in event.things:
            graph.add_edge(place, event.event_id, thing.thing_id)

    seconds = 0.0
    for sample in range(SAMPLES):
        place = (2 * sample + 1) * count // (2 * SAMPLES)
        began = time.perf_counter()
        components = algorithms.weakly_connected_components(graph.before(place + 1))
        seconds += time.perf_counter() - began
        own = components[events[place].event_id]
        size = sum(components[event.event_id] == own for event in events[: place + 1])
        assert size == sizes[place], f"Raphtory and pitwcc differ at event {place}"
    return SAMPLES / seconds
