import networkx as nx
import pytest

from pitwcc.core import flood


@pytest.mark.parametrize("at_once", [7, 10_000])
def test_eccentricities_are_exact(at_once, monkeypatch):
    monkeypatch.setattr(flood, "SOURCES_AT_ONCE", at_once)
    graph = nx.connected_watts_strogatz_graph(60, 4, 0.1, seed=1)
    held = [(f"own{n}", *(str(sorted(edge)) for edge in graph.edges(n))) for n in range(60)]
    sources = range(1, 60, 2)
    assert dict(flood.eccentricities(held, sources)) == nx.eccentricity(graph, list(sources))


def test_members_that_are_not_connected_end_it():
    assert not list(flood.eccentricities([("x",), ("x",), ("y",)], [0, 2]))
