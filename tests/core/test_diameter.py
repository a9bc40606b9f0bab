import os
import random
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path

import networkx as nx
import pytest

from pitwcc.core import search
from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from tests.support.streams import event

WORKLOADS = {
    "sparse": lambda rng, n: [rng.randrange(70) for _ in range(2)],
    "dense": lambda rng, n: [rng.randrange(90) for _ in range(3)],
    "chain with shortcuts": lambda rng, n: [n, n + 1 if n % 9 else rng.randrange(n + 1), n - 1],
    "rings that close": lambda rng, n: [n, n + 1 if n % 25 else n - 24],
}


@pytest.mark.parametrize("compile_from", [1, 10**9], ids=["compiled", "interpreted"])
@pytest.mark.parametrize("workload", WORKLOADS)
def test_the_diameter_is_exact_as_it_rises_and_falls(workload, compile_from, monkeypatch):
    monkeypatch.setattr(search, "COMPILE_FROM", compile_from)
    for seed in range(3):
        rng, forest, graph, held = random.Random(seed), Forest(Policy(), Limits()), nx.Graph(), []
        for n in range(90):
            things = {f"t{each}" for each in WORKLOADS[workload](rng, n)}
            graph.add_node(n)
            graph.add_edges_from((n, other) for other in range(n) if held[other] & things)
            held.append(things)
            component = graph.subgraph(nx.node_connected_component(graph, n)).copy()
            features = forest.apply(event(f"e{n}", n, *things)).features
            assert features.component_diameter == nx.diameter(component)


def test_large_components_get_compiled_loops_and_small_ones_do_not():
    assert search.loops_for(3) is search.INTERPRETED
    assert search.loops_for(5_000) is not search.INTERPRETED


# With no collector to hide it, anything that still holds a view makes an array refuse to grow.
FIRST_CALLS = """
import gc, resource, sys
from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from tests.support.streams import event

gc.disable()
if "full" in sys.argv:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
forest = Forest(Policy(), Limits())
for n in range(250):
    forest.apply(event(f"e{n}", n, f"t{n}", f"t{(n + 1) % 250}"))
assert forest.apply(event("tail", 0, "t0")).features.component_diameter == 125
"""


def test_the_loops_work_with_a_cache_that_is_full_then_empty_then_corrupt(tmp_path):
    def first_calls(*arguments):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-Bc", FIRST_CALLS, *arguments]
        subprocess.run(command, env=variables, cwd=Path(__file__).parents[2], check=True)

    first_calls("full")
    first_calls()
    for file in [*tmp_path.rglob("*tighten*.nbi"), *tmp_path.rglob("*loosen*.nbc")]:
        file.write_bytes(file.read_bytes()[:40])
    first_calls()


def test_a_stream_does_not_wait_for_the_compiler(monkeypatch):
    compiling = Future()
    monkeypatch.setattr(search, "_compiling", lambda: compiling)
    assert search.loops_at_hand(5_000, 0) is search.INTERPRETED
    compiling.set_result(search.compiled())
    assert search.loops_at_hand(5_000, 0) is search.compiled()
    assert search.loops_at_hand(3, 0) is search.INTERPRETED
