import re

from pitwcc.core.policy import Policy
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.warming import warm_up
from tests.support.building import cypher, open_writer, plan_for, snapshot
from tests.support.streams import CloseAges, awkward_stream


def count_and_drop_plans(graph):
    ((said,),) = cypher(graph, "CALL db.clearQueryCaches()")
    return sum(map(int, re.findall(r"\d+", said)))


def test_no_batch_of_any_size_is_planned_after_the_warm_up(graph):
    writer = open_writer(graph, Policy(exact_limit=20, matcher=CloseAges()))
    before = snapshot(graph), read_checkpoint(graph)
    count_and_drop_plans(graph)
    warm_up(graph)
    warmed = count_and_drop_plans(graph)
    assert (snapshot(graph), read_checkpoint(graph)) == before

    count_and_drop_plans(graph)
    warm_up(graph)
    warm_up(graph)
    records, start = awkward_stream(3, 400), 0
    for size in (1, 2, 15, 150, 1, 231):
        writer.commit(plan_for(writer, records[start : start + size], start))
        writer.trim_cache()
        start += size
    assert writer.skip_to(start + 1)
    writer.confirm()
    assert count_and_drop_plans(graph) == warmed > 0
