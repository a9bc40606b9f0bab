"""How a command that only reads gets at the graph."""

from collections.abc import Iterator
from contextlib import contextmanager

from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.settings import Settings


@contextmanager
def opened_graph(settings: Settings) -> Iterator[Graph]:
    """A connection to a database that holds a graph, in a format that this version reads."""
    with Graph(settings) as graph:
        read_checkpoint(graph)
        yield graph
