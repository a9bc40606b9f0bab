"""Whether anything slows down as a component, or the graph, grows."""

from itertools import islice, pairwise
from statistics import mean, median

from benchmarks.live import running
from benchmarks.public_data import public_or_generated
from benchmarks.queries import milliseconds
from benchmarks.throughput import rate_by_size
from benchmarks.workloads import HALF_LIVES, Stream, giant_component, small_components
from pitwcc.analyses.timeline import timeline

RESTARTS = 5


def growth(rig, report, scale, data):
    count, window = int(186_000 * scale), int(20_000 * scale)
    name, events = public_or_generated(data, "purchase-cards.csv.gz", giant_component, count)
    times = rig.consume(events).checked_times(events)
    early = window / (times[2 * window] - times[window])
    late = window / (times[-1] - times[-1 - window])
    report.ratio(f"last {window:,} of {name}", late, early, f"the second {window:,}", 0.8)
    report.curves[f"pitwcc, {name}"] = rate_by_size(events, times, window // 2)


def million(rig, report, scale, data):
    count, few = int(1_000_000 * scale), max(1_000, int(10_000 * scale))
    stream = small_components(count + RESTARTS)
    on_empty = median(
        _first_record(rig, rig.fresh(group_commit=1_000), small_components(1))
        for _ in range(RESTARTS)
    )
    rig.consume(small_components(few))
    small_pages = _pages(rig, few)

    # Group commit holds more in memory, and leaves no fixed cost for a slowdown to hide behind.
    run = rig.consume(islice(stream, count), group_commit=1_000)
    times = run.checked_times(small_components(count))
    tenth = count // 10
    marks = [*times[: 10 * tenth : tenth], times[-1]]
    rates = [tenth / max(end - start, 0.001) for start, end in pairwise(marks)]
    megabytes = run.peak_bytes / 1e6
    report.add(f"memory over {count:,} events", f"{megabytes:.0f} MB", "under 500", megabytes < 500)
    report.add("rate in each tenth", ", ".join(f"{rate:,.0f}" for rate in rates))
    report.ratio("last tenth", rates[-1], rates[0], "the first", 0.8)

    on_large = median(_first_record(rig, run.settings, [event]) for event in stream)
    report.add(
        "restart to first record",
        f"{on_large:.2f} s, {on_large / on_empty:.2f} x an empty graph's ({on_empty:.2f} s)",
        "at most 2 x",
        on_large <= 2 * on_empty,
    )
    for name, large, small in zip(
        ("next", "previous"), _pages(rig, count), small_pages, strict=True
    ):
        report.add(
            f"timeline, {name} 100 of {count:,}",
            f"{large:.1f} ms, {large / small:.2f} x the time in {few:,} ({small:.1f} ms)",
            "at most 2 x",
            large <= 2 * small,
        )


def cold(rig, report, scale, data):
    """Two servers that start together and do the same work, so that neither JVM is the warmer.

    Two events in five belong to a returning customer, whom the large graph's consumer never met.
    """
    count, some = int(2_000_000 * scale), max(1_000, int(6_000 * scale))
    with rig.with_own_neo4j() as large:
        stream = Stream(small_components(None))
        settings = large.backfilled(stream, count, history=HALF_LIVES)
        large.neo4j.stop()
        large.neo4j.start()
        with rig.with_own_neo4j() as empty:

            def rate(arm, events, group):
                if arm is large:
                    own, source = settings, stream
                else:
                    own, source = empty.fresh(history=HALF_LIVES), Stream(small_components(None))
                with running(own, group_commit=group) as line:
                    found = line.checked(source, events).rate
                name = "large" if arm is large else "empty"
                print(f"  {name} graph, group commit {group}: {found:,.0f}/s", flush=True)
                return found

            for arm in (large, empty):  # to warm up
                rate(arm, 3 * some, 1)
            for mode, group, least in (
                ("default mode", 1, 0.7),
                ("group commit 1000", 1_000, None),
            ):
                rates = {large: [], empty: []}
                for arm in (large, empty, empty, large):
                    rates[arm].append(rate(arm, some if group == 1 else 3 * some, group))
                what = f"{count:,} events, history on, cold cache, {mode}"
                report.ratio(what, mean(rates[large]), mean(rates[empty]), "an empty graph", least)


def _first_record(rig, settings, events):
    """Seconds from launching the process until it has produced the one event's features."""
    run = rig.consume(events, settings)
    return run.last_record_time() - run.launched


def _pages(rig, count):
    middle = count // 2

    def page(**cursor):
        return [row["event_id"] for row in timeline(rig.graph, limit=100, **cursor)]

    assert page(after=f"e{middle}") == [f"e{n}" for n in range(middle + 1, middle + 101)]
    assert page(before=f"e{middle}") == [f"e{n}" for n in range(middle - 100, middle)]
    return milliseconds(
        lambda: page(after=f"e{middle}"), lambda: page(before=f"e{middle}"), rounds=150
    )
