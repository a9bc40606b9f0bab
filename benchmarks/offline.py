"""`pitwcc features`, from a CSV file to a Parquet one: against Raphtory, and as the file grows."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pyarrow.parquet as pq

from benchmarks.workloads import component_sizes, small_components

SMALL, LARGE = 100_000, 1_000_000
SAMPLES = 25
TIMES_RAPHTORY = 100
LINEAR_WITHIN = 1.5
LABELS = ("Card", "Device", "Session")

# A child's peak memory starts at its parent's, so a small process stands in between.
_MEASURE = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([time.perf_counter() - began, peak * (1 if sys.platform == "darwin" else 1024)]))
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def run(report, scale=1.0):
    small, large = int(SMALL * scale), int(LARGE * scale)
    start_up, _ = _features(1)
    at_small, sizes = _features(small)
    ours, theirs = small / at_small.seconds, _raphtory_rate(small, sizes)
    report.add(
        f"features against Raphtory, {small:,} events",
        f"{ours:,.0f} events/s against {theirs:,.1f}: {ours / theirs:,.0f} x",
        f"{TIMES_RAPHTORY} x or more",
        ours >= TIMES_RAPHTORY * theirs,
        rate=ours,
        raphtory_rate=theirs,
    )

    at_large, _ = _features(large)
    shown = (("time", "s", 1), ("peak memory", "MB", 1e6))
    for (what, unit, per), fixed, few, many in zip(
        shown, start_up, at_small, at_large, strict=True
    ):
        # Left in, the cost of starting Python would make any growth look better than it is.
        growth = ((many - fixed) / large) / ((few - fixed) / small)
        report.add(
            f"features, {what} from {small:,} to {large:,} events",
            f"{few / per:,.1f} {unit} to {many / per:,.1f} {unit}: {growth:.2f} x for each event",
            f"{LINEAR_WITHIN} x or less",
            0 < growth <= LINEAR_WITHIN,
            start_up=fixed,
            small=few,
            large=many,
        )


def _features(count):
    """The cost of the whole command with default settings, and the component sizes that it gave."""
    with tempfile.TemporaryDirectory() as folder:
        source, rows, config = (Path(folder, n) for n in ("in.csv", "out.parquet", "pitwcc.toml"))
        config.touch()
        with source.open("w", newline="") as file:
            expected = list(component_sizes(_written(small_components(count), csv.writer(file))))
        command = [sys.executable, "-m", "pitwcc", "features", source, "-o", rows]
        command += ["--id=id", "--time=at", *(f"--thing={label}={label}" for label in LABELS)]
        defaults = {name: v for name, v in os.environ.items() if not name.startswith("PITWCC_")}
        done = subprocess.run(
            [sys.executable, "-c", _MEASURE, *command],
            env=defaults | {"PITWCC_CONFIG": str(config)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        sizes = pq.read_table(rows, columns=["component_size"]).column(0).to_pylist()
    assert sizes == expected, "the component sizes are wrong"
    return Cost(*json.loads(done.stdout)), sizes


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
