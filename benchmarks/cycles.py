"""`query cycles` beside plain path propagation, on generated transfers held in arrays.

Both get the same transfers and restrictions. Each run is a process of its own, and its memory is
how far it grew beyond the transfers themselves. Reading them from Neo4j is not timed.
"""

import time
from collections import defaultdict, deque
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from itertools import pairwise, product
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from pitwcc.analyses.links.follows import Restrictions, find_follows
from pitwcc.analyses.links.groups import find_groups
from pitwcc.analyses.links.table import Links

HOUR = 3_600_000_000
TOLERANCE = 0.1
RESTRICTIONS = Restrictions(timedelta(hours=1), TOLERANCE)
RING_SHARE = 0.02
BASELINE_SECONDS = 20


def ordinary(count, rng):
    """30 days, 10 transfers an account. The account of rank r is chosen in proportion to 1/√r."""
    accounts = max(count // 10, 2)
    source, target = (accounts * rng.random((2, count)) ** 2).astype(int)
    return source, target, rng.integers(0, 720 * HOUR, count), rng.lognormal(4, 1.2, count)


def layers(accounts, depth, width):
    """The first account pays a layer, each layer pays all of the next, the last pays it back."""
    tiers = [accounts[:1], *accounts[1:].reshape(depth, width), accounts[:1]]
    steps = enumerate(pairwise(tiers))
    return np.array([(*ends, step) for step, two in steps for ends in product(*two)]).T


def transfers(count, ring_share):
    """Ordinary transfers, with that share of them in rings of 2 to 8 layers of 2 to 5 accounts."""
    rng = np.random.default_rng(8)
    rings, left = [], count
    while count - left < count * ring_share:
        depth, width = rng.integers(2, 9), rng.integers(2, 6)
        accounts = rng.choice(count // 10, 1 + depth * width, replace=False)
        source, target, step = layers(accounts, depth, width)
        when = rng.integers(0, 715 * HOUR) + (step + rng.random(len(step))) * HOUR / 2
        amount = rng.lognormal(7, 1) * 0.98**step * rng.uniform(0.98, 1.02, len(step))
        rings.append((source, target, when.astype(int), amount))
        left -= len(step)
    return as_links(*map(np.concatenate, zip(ordinary(left, rng), *rings, strict=True)))


def million_cycles():
    source, target, step = layers(np.arange(61), depth=6, width=10)
    return as_links(source, target, step * HOUR // 2, np.full(len(step), 100.0))


def as_links(source, target, when, amount):
    order, count = np.argsort(when, kind="stable"), len(when)
    source, target = source[order].astype(np.int32), target[order].astype(np.int32)
    sequence = np.arange(1, count + 1)
    return Links(source, target, when[order], sequence, amount[order], np.zeros(count, bool))


def by_groups(links):
    return [group.tolist() for group in find_groups(find_follows(links, RESTRICTIONS))]


def by_paths(links):
    """Each transfer extends the paths that wait at its sender. None if it runs out of time.

    To be fair to it, paths are forgotten once they are older than the gap, those of one transfer
    are tested together, and cycles are not kept: only their count and the transfers on them.
    """
    deadline = time.process_time() + BASELINE_SECONDS
    waiting, by_age = defaultdict(deque), deque()
    cycles, on_cycles = 0, set()
    columns = links.source.data, links.target.data, links.time.data, links.amount.data
    for link, (source, target, when, amount) in enumerate(zip(*columns, strict=True)):
        while by_age and by_age[0][0] < when - HOUR:
            account = by_age.popleft()[1]
            waiting[account].popleft()
            if not waiting[account]:
                del waiting[account]
        if source == target:
            continue
        paths = [((source, target), (link,))]
        for earlier_amount, earlier_paths in waiting.get(source, ()):
            if abs(amount - earlier_amount) > TOLERANCE * earlier_amount:
                continue
            if len(earlier_paths) > 100 and time.process_time() > deadline:
                return None
            for accounts, path in earlier_paths:
                if target == accounts[0]:
                    cycles += 1
                    on_cycles.update(path, (link,))
                elif target not in accounts:
                    paths.append(((*accounts, target), (*path, link)))
        waiting[target].append((amount, paths))
        by_age.append((when, target))
    return cycles, on_cycles


def _status_mb(name):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) / 1024


def _measured(method, *arguments):
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, started = _status_mb("VmRSS"), time.process_time()
    result = method(*arguments)
    return result, time.process_time() - started, before, _status_mb("VmHWM")


def measure(method, *arguments):
    """In a new process (Linux): the result, CPU seconds, and megabytes before and at the peak."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, method, *arguments).result()


def compare(links):
    """Both methods' figures. None when the baseline gave up."""
    listed, plain_seconds, before, peak = measure(by_paths, links)
    if listed is None:
        return None
    cycles, on_cycles = listed
    plain_megabytes = max(peak - before, 0.1)
    groups, seconds, before, peak = measure(by_groups, links)
    assert on_cycles <= {link for group in groups for link in group}
    assert bool(groups) == bool(cycles)
    return {
        "transfers": len(links),
        "groups": len(groups),
        "cycles": cycles,
        "seconds": seconds,
        "baseline_seconds": plain_seconds,
        "megabytes": peak - before,
        "baseline_megabytes": plain_megabytes,
    }


def record(report, workload, figures, with_targets=True):
    what = f"cycles, {figures['transfers']:,} transfers, {workload}"
    faster = figures["baseline_seconds"] / figures["seconds"]
    saved = 1 - figures["megabytes"] / figures["baseline_megabytes"]
    speed = "{seconds:.3f} s against {baseline_seconds:.2f} s".format(**figures)
    found = "cycles: {cycles:,}, groups: {groups:,}".format(**figures)
    memory = "{megabytes:.0f} MB against {baseline_megabytes:.0f} MB".format(**figures)
    rows = [
        ("speed", f"{speed}, {faster:.1f} times as fast ({found})", "10 times", faster >= 10),
        ("memory", memory, "85% less", saved >= 0.85),
    ]
    for name, measured, *verdict in rows:
        report.add(f"{what}: {name}", measured, *(verdict if with_targets else ()), **figures)


def run(report, scale=1.0):
    count = max(int(1_000_000 * scale), 16_000)
    finished = None
    for part in (16, 8, 4, 2, 1):
        if not (figures := compare(transfers(count // part, RING_SHARE))):
            break
        finished = figures
    record(report, "2% in rings (the most that paths could finish)", finished)

    groups, seconds, before, peak = measure(by_groups, transfers(count, RING_SHARE))
    measured = f"{seconds:.2f} s and {peak - before:.0f} MB for {len(groups):,} groups"
    report.add(f"cycles, {count:,} transfers, 2% in rings", measured, seconds=seconds)

    # With nothing to find, paths do not multiply. This is the baseline's best case.
    record(report, "no rings", compare(transfers(count, 0)), with_targets=False)

    links = million_cycles()
    figures = compare(links)
    assert figures["cycles"] == 1_000_000
    assert by_groups(links) == [list(range(len(links)))]
    record(report, "in layers", figures)
