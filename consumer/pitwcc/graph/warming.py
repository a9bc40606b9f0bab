"""Has Neo4j plan the consumer's statements, which takes seconds on a server that just started.

Neo4j keeps a plan for each type and each order of size of a parameter, but does not look inside a
map. The statements that take lists therefore take one map, and one plan serves every batch.
"""

from pitwcc.graph.checkpoint import writer_name
from pitwcc.graph.connection import Graph
from pitwcc.shipped import CYPHER

_NO_EPOCH = -1


def warm_up(graph: Graph) -> None:
    """Changes nothing and needs no claim. The schema must exist, since a new one voids plans.

    Each statement is run on nothing, as EXPLAIN's plan is kept apart from the one that runs.
    """
    graph.run("checkpoint/read")
    graph.run("checkpoint/update", writer=writer_name("consumer"), epoch=_NO_EPOCH, changes={})
    for file in sorted((CYPHER / "recall").glob("*.cypher")):
        graph.run(f"recall/{file.stem}", wanted={})
    graph.run("write/apply", batch={})
