"""The one node that says how far the graph has come, how it was built and who may write."""

import json
import os
import secrets
import socket
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal

from pitwcc.errors import Outage, PitwccError, Superseded
from pitwcc.graph.connection import Graph

FORMAT = 1


class Forestalled(Outage):
    """A claim failed, since the graph was no longer as the claimant had seen it."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    format: int = FORMAT

    epoch: int = 0
    writer: str | None = None
    running: bool = False  # until the writer stops cleanly

    records: int = 0  # of any outcome; the position that each transaction expects and moves
    sequence: int = 0
    duplicates: int = 0
    rejections: int = 0
    verdicts: int = 0
    largest_component: int = 0
    labels: Sequence[str] = ()
    link_types: Sequence[str] = ()  # counted only with history on
    warned_of_giant: bool = False

    topic: str | None = None
    topic_id: str | None = None
    partition: int | None = None
    output_partition: int = 0
    next_offset: int = 0
    log: int = 0  # how many times the topic was replaced, and its offsets began again
    output_topics: Sequence[str] = ()  # each as its name, a space and its id

    # Until it has been compared with what was published; "accepted" lets a difference pass.
    catch_up: Literal["unconfirmed", "accepted"] | None = None
    difference: str | None = None  # what that comparison found

    settings: str | None = None  # JSON
    limits: str | None = None  # JSON
    had_history: bool = False  # whether it was ever on
    history_cursor: str | None = None  # while pasts are folded anew: the last Thing that is done
    lineage: Sequence[str] = ()  # what shaped this graph, besides the records on its topic
    backfill: Literal["started", "finished"] | None = None
    backfill_source: str | None = None

    @property
    def stored_settings(self) -> dict[str, Any] | None:
        return None if self.settings is None else dict(json.loads(self.settings))


_FIELDS = frozenset(each.name for each in fields(Checkpoint))


def writer_name(job: str) -> str:
    """Tells an operator where to look, and differs between processes even if those repeat."""
    return f"{job} on {socket.gethostname()}, pid {os.getpid()} ({secrets.token_hex(4)})"


def find_checkpoint(graph: Graph) -> tuple[Checkpoint | None, bool]:
    """The checkpoint if there is one, and whether the database holds any event."""
    ((properties, has_events),) = graph.run("checkpoint/read")
    return properties and parse_checkpoint(properties), has_events


def read_checkpoint(graph: Graph) -> Checkpoint:
    checkpoint, _ = find_checkpoint(graph)
    if checkpoint is None:
        raise PitwccError(
            "This database holds no pitwcc graph. Check NEO4J_URI and NEO4J_DATABASE, "
            "or start one with `pitwcc init`."
        )
    return checkpoint


def why_not_consumable(checkpoint: Checkpoint | None, has_events: bool) -> str | None:
    if checkpoint and checkpoint.backfill == "started":
        return (
            f"A backfill of this graph is unfinished ({checkpoint.writer}). "
            "Wait for it, or run it again to resume it."
        )
    if has_events and not (checkpoint and checkpoint.sequence):
        return (
            "This database holds events that pitwcc has not applied. Adopt them with "
            "`pitwcc backfill --from-graph`, delete them, or use an empty database."
        )
    return None


def ensure_checkpoint(graph: Graph) -> Checkpoint:
    checkpoint, _ = find_checkpoint(graph)
    if checkpoint is None:
        graph.run("checkpoint/create", properties=asdict(Checkpoint()))
    return checkpoint or read_checkpoint(graph)


def claim(
    graph: Graph,
    writer: str,
    seen: Checkpoint,
    unchanged: Iterable[str],
    pulse: int = 0,
    **changes: Any,
) -> Checkpoint:
    """Become the writer, provided that the `unchanged` fields are still as they were `seen`.

    With a `pulse`, that too must not have moved.
    """
    expected = {name: getattr(seen, name) for name in unchanged}
    expected |= {"pulse": pulse} if pulse else {}
    rows = graph.run("checkpoint/claim", writer=writer, seen=expected, changes=changes)
    if not rows:
        raise Forestalled("neo4j", "Another writer changed the graph during the start. Try again.")
    return parse_checkpoint(rows[0]["checkpoint"])


def update(graph: Graph, mine: Checkpoint, **changes: Any) -> Checkpoint:
    rows = graph.run("checkpoint/update", writer=mine.writer, epoch=mine.epoch, changes=changes)
    if not rows:
        raise lost_claim(graph, mine)
    return parse_checkpoint(rows[0]["checkpoint"])


def save(graph: Graph, mine: Checkpoint, changed: Checkpoint) -> Checkpoint:
    changes = {name: v for name, v in asdict(changed).items() if v != getattr(mine, name)}
    return update(graph, mine, **changes)


def confirm(graph: Graph, mine: Checkpoint) -> None:
    """Raise unless the claim still holds, and the graph is where this writer left it."""
    current, _ = find_checkpoint(graph)
    if current is None or any(
        getattr(current, name) != getattr(mine, name) for name in ("writer", "epoch", "records")
    ):
        raise lost_claim(graph, mine)


def lost_claim(graph: Graph, mine: Checkpoint) -> PitwccError:
    """Why a guard turned this writer away."""
    current, _ = find_checkpoint(graph)
    return (current and superseded(mine, current)) or Outage(
        "neo4j", "The graph is not where this writer left it; it may have been restored."
    )


def superseded(mine: Checkpoint, current: Checkpoint) -> Superseded | None:
    """Set when the graph names another writer, so that this one must not take it back."""
    if current.writer in (None, mine.writer):
        return None
    if current.epoch <= mine.epoch:
        return Superseded(
            f"The graph was restored or replaced under this writer: it names {current.writer}, "
            f"epoch {current.epoch}. Unless that one is running, start again to catch up."
        )
    return Superseded(
        f"Another writer has taken this graph: {current.writer}, epoch {current.epoch}. "
        "The newest writer wins, so this one changes nothing more. "
        "To run several, start each with --standby."
    )


def parse_checkpoint(properties: Mapping[str, Any]) -> Checkpoint:
    if properties.get("format") != FORMAT:
        raise PitwccError(
            f"This graph has format {properties.get('format')}, and this pitwcc reads format "
            f"{FORMAT}. Upgrade pitwcc."
        )
    return Checkpoint(**{name: value for name, value in properties.items() if name in _FIELDS})
