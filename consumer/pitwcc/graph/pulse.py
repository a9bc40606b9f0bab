"""The counter on the checkpoint that shows a writer to be alive, and the list of its standbys."""

from collections.abc import Sequence
from typing import NamedTuple

from pitwcc.graph.checkpoint import Checkpoint, parse_checkpoint
from pitwcc.graph.connection import Graph

BEAT_SECONDS = 0.5


class Signs(NamedTuple):
    checkpoint: Checkpoint
    pulse: int = 0
    has_pulse: bool = False  # whether this writer is one that beats
    standbys: Sequence[str] = ()


def beat(graph: Graph, writer: str) -> None:
    graph.run("checkpoint/pulse", writer=writer, name=writer, waits=False)


def stand_by(graph: Graph, name: str) -> Signs:
    """It writes as a beat does, so whatever holds up the writer's pulse holds this up too."""
    return _signs(graph, "checkpoint/pulse", writer=None, name=name, waits=True)


def leave(graph: Graph, name: str) -> None:
    graph.run("checkpoint/pulse", writer=None, name=name, waits=False)


def read_signs(graph: Graph) -> Signs:
    return _signs(graph, "checkpoint/signs")


def _signs(graph: Graph, statement: str, **parameters: object) -> Signs:
    for stored, standbys in graph.run(statement, **parameters):
        checkpoint = parse_checkpoint(stored)
        has_pulse = stored.get("pulse_of") == checkpoint.writer
        names = sorted(each.partition(" ")[2] for each in standbys)
        return Signs(checkpoint, stored.get("pulse", 0), has_pulse, names)
    return Signs(Checkpoint())
