"""Events a second from topic to topic, beside the commit floor and the published method."""

import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import median

from benchmarks.people import people_events
from benchmarks.public_data import public_or_generated
from benchmarks.workloads import (
    HALF_LIVES,
    WORKLOADS,
    component_sizes,
    giant_component,
    small_components,
)
from pitwcc.core.forest import Forest
from pitwcc.core.times import iso
from pitwcc.graph.stored import all_features
from tests.support.building import snapshot
from tests.support.command import pitwcc

ROUNDS = 3
PEOPLE_RULES = Path(__file__).parent.parent / "examples" / "people.toml"


def checked_run(rig, events, **changes):
    """Every field must equal the offline result, and without rules each size an independent one."""
    run = rig.consume(events, **changes)
    forest = Forest(run.settings.policy(), run.settings.limits())
    assert [each for each, _ in run.records()] == [forest.apply(each).features for each in events]
    if "rules" not in changes:
        run.checked_times(events)
    return run


def small(rig, report, scale, data):
    name, events = public_or_generated(data, "bnpl.csv.gz", small_components, int(7_815 * scale))
    rounds = []
    for number in range(ROUNDS):
        published, floor = len(events) / rig.published(events)[-1], rig.floor()
        single = checked_run(rig, events).rate
        graph = number or snapshot(rig.graph)
        grouped = checked_run(rig, events, group_commit=1_000).rate
        assert graph == (number or snapshot(rig.graph))
        rounds.append((floor, published, single, grouped))
        print(f"  floor {floor:,.0f}, default {single:,.0f}, grouped {grouped:,.0f}/s", flush=True)
    floor, published, single, grouped = map(median, zip(*rounds, strict=True))
    report.add("commit floor", f"{floor:,.0f}/s")
    report.add(f"published method, {name}", f"{published:,.0f}/s")
    report.ratio(f"default mode, {name}", single, floor, "the commit floor", 0.33)
    report.ratio(f"default mode, {name}", single, published, "the published method", 2)
    report.ratio(f"group commit 1000, {name}", grouped, floor, "the commit floor", 1.5)


def giant(rig, report, scale, data):
    name, events = public_or_generated(data, "ethereum.csv.gz", giant_component, int(6_000 * scale))
    theirs = rig.published(events)
    runs = [checked_run(rig, events) for _ in range(ROUNDS)]
    middle = sorted(runs, key=lambda run: run.rate)[ROUNDS // 2]
    rate, ours = middle.rate, middle.checked_times(events)
    report.ratio(f"default mode, {name}", rate, len(events) / theirs[-1], "the published method")
    report.curves[f"published method, {name}"] = rate_by_size(events, theirs, len(events) // 12)
    report.curves[f"pitwcc, {name}"] = rate_by_size(events, ours, len(events) // 6)


def rate_by_size(events, times, window):
    """Points of (largest component so far, events a second), one for each window of events."""
    sizes = list(component_sizes(events))
    return [
        (max(sizes[:end]), window / max(times[end] - times[end - window], 0.001))
        for end in range(window, len(times), window)
    ]


def generated(rig, report, scale, data):
    for name, workload in WORKLOADS.items():
        compare(rig, report, name, list(workload(int(3_000 * scale))))


def compare(rig, report, name, events):
    published = len(events) / rig.published(events)[-1]
    floor, rate = rig.floor(), checked_run(rig, events).rate
    report.add(
        f"{name}, {len(events):,} events",
        f"{rate:,.0f}/s, {rate / floor:.2f} x the commit floor, "
        f"{rate / published:.1f} x the published method ({published:,.0f}/s)",
    )


def rules(rig, report, scale, data):
    events = list(people_events(int(8_000 * scale), 1))
    rounds = [
        (checked_run(rig, events).rate, checked_run(rig, events, rules=PEOPLE_RULES).rate)
        for _ in range(ROUNDS)
    ]
    without, with_rules = map(median, zip(*rounds, strict=True))
    report.ratio("consumer with rules", with_rules, without, "its rate without", 1 / 3)


def history(rig, report, scale, data):
    """Runs with and without alternate, so that a change in the machine's load meets both."""
    name, events = public_or_generated(data, "bnpl.csv.gz", small_components, int(7_815 * scale))
    for mode, group in (("default mode", 1), ("group commit 1000", 1_000)):
        rounds = []
        for _ in range(ROUNDS):
            off = checked_run(rig, events, group_commit=group)
            on = checked_run(rig, events, group_commit=group, history=HALF_LIVES)
            _check_holders(on, events)
            rounds.append((off.rate, on.rate))
        without, with_history = map(median, zip(*rounds, strict=True))
        what = f"consumer with history, {mode}, {name}"
        report.ratio(what, with_history, without, "its rate without", 0.75)


def _check_holders(run, events):
    """Against a plain count, which also shows that history was on."""
    held = Counter()
    for (features, _), event in zip(run.records(), events, strict=True):
        for thing in event.things:
            assert features.history[f"{thing.labels[0]}_events"] == held[thing.thing_id], features
        held.update(thing.thing_id for thing in event.things)


def backfill(rig, report, scale, data):
    """The whole command is timed: starting Python, reading and sorting the file, and writing."""
    events = list(small_components(int(100_000 * scale)))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "events.csv")
        with file.open("w") as rows:
            print("id,time,card,device,session", file=rows)
            for event in events:
                values = (thing.thing_id.partition(":")[2] for thing in event.things)
                print(event.event_id, iso(event.timestamp), *values, sep=",", file=rows)
        things = [f"--thing={name}={name.lower()}" for name in ("Card", "Device", "Session")]
        floors = [rig.floor() for _ in range(ROUNDS)]
        settings = rig.fresh()
        began = time.perf_counter()
        pitwcc(settings, "backfill", file, "--id=id", "--time=time", *things)
        rate = len(events) / (time.perf_counter() - began)
    stored = all_features(rig.graph, len(events), None, None)
    assert [each.component_size for each in stored] == list(component_sizes(events))
    report.ratio(f"backfill of {len(events):,} events", rate, median(floors), "the commit floor")
