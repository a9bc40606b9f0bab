"""Where an event's time goes in the default mode, and the most that the mode could ever reach."""

import time

from benchmarks.public_data import public_or_generated
from benchmarks.workloads import component_sizes, giant_component
from pitwcc.core import search
from tests.support.building import cypher, open_writer, plan_for

BATCH = 500
COMMITS = """CYPHER 5
MATCH (counter:Floor)
UNWIND range(1, $count) AS number
CALL (counter, number) { SET counter.number = number } IN TRANSACTIONS OF 1 ROW
"""


def run(rig, report, scale, data):
    name, events = public_or_generated(data, "ethereum.csv.gz", giant_component, int(6_000 * scale))
    search.compiled()
    rig.empty_graph()
    writer, planning, writing, sizes = open_writer(rig.graph), 0, 0, []
    for start in range(0, len(events), BATCH):
        began = time.perf_counter()
        plan = plan_for(writer, events[start : start + BATCH], start)
        planned = time.perf_counter()
        writer.commit(plan)
        planning += planned - began
        writing += time.perf_counter() - planned
        sizes += [outcome.features.component_size for outcome in plan.outcomes]
    assert sizes == list(component_sizes(events))
    for stage, seconds in (("planning, diameters included", planning), ("writing", writing)):
        report.add(f"{stage}, {name}", f"{seconds / len(events) * 1_000:.2f} ms an event")

    cypher(rig.graph, "CREATE (:Floor)")
    cypher(rig.graph, COMMITS, count=len(events))
    began = time.perf_counter()
    cypher(rig.graph, COMMITS, count=len(events))
    each = (time.perf_counter() - began) / len(events)
    report.add("transactions that only set a counter", f"{each * 1_000:.2f} ms, {1 / each:,.0f}/s")
