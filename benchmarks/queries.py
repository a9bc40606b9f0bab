"""Reading components, beside walking the list and returning whole nodes."""

import gc
import time
from statistics import median

from benchmarks.baselines import whole_nodes
from benchmarks.workloads import hub
from pitwcc.graph.components import find_head, members
from tests.support.building import build_graph


def run(rig, report, scale, data):
    """In a hub's component every event extends the last, which is the longest walk there is."""

    def ours(event_id, at):
        head = find_head(rig.graph, event_id, at)
        return [member.event_id for member in members(rig.graph, head)]

    for size in (int(1_000 * scale), int(5_000 * scale)):
        events = _build(rig, size)
        oldest, head = events[0].event_id, events[-1].event_id
        for name, arguments in {
            "at the event": (head, "event"),
            "now": (oldest, "now"),
            "at a date": (oldest, events[-1].timestamp),
        }.items():
            expected = [event.event_id for event in reversed(events)]
            assert ours(*arguments) == whole_nodes(rig.graph, *arguments) == expected
            mine, theirs = milliseconds(
                lambda a=arguments: ours(*a), lambda a=arguments: whole_nodes(rig.graph, *a)
            )
            report.add(
                f"component {name}, {size:,} members",
                f"{mine:.1f} ms, {theirs / mine:.1f} x as fast as whole nodes ({theirs:.0f} ms)",
                "at least 10 x",
                theirs >= 10 * mine,
            )

    events = _build(rig, int(10_000 * scale))
    oldest, head = events[0].event_id, events[-1].event_id
    assert len(ours(oldest, "now")) == len(events)
    far, near = milliseconds(lambda: ours(oldest, "now"), lambda: ours(head, "now"))
    report.add(
        f"component now, from the oldest of {len(events):,}",
        f"{far:.1f} ms, {far / near:.2f} x the time from its head",
        "at most 1.5 x",
        far <= 1.5 * near,
    )


def milliseconds(*calls, rounds=15):
    """Each call's median time. They take turns, and the first rounds only warm up."""
    times = [[] for _ in calls]
    for _ in range(rounds):
        for call, taken in zip(calls, times, strict=True):
            gc.collect()  # or a call pays for the garbage of the one before it
            began = time.perf_counter()
            call()
            taken.append((time.perf_counter() - began) * 1_000)
    return [median(taken[rounds // 3 :]) for taken in times]


def _build(rig, size):
    events = list(hub(size))
    rig.empty_graph()
    build_graph(rig.graph, events)
    return events
