"""Backfills from the events that a user's graph already holds, leaving their data as it is."""

import pickle
from contextlib import closing
from datetime import UTC, datetime

from pitwcc.core.admission import Admission
from pitwcc.core.limits import Limits, brief
from pitwcc.core.outcomes import Rejected
from pitwcc.core.policy import Policy
from pitwcc.core.records import NAMES_WITHOUT_HISTORY, Event, Thing
from pitwcc.core.times import from_micros
from pitwcc.errors import BadRecord, PitwccError, UsageError
from pitwcc.files.scratch import Item, Sorter
from pitwcc.files.tracking import Track, untracked
from pitwcc.graph.checkpoint import Checkpoint, find_checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.mapping.faults import note
from pitwcc.settings import Settings
from pitwcc.settings.model import variable
from pitwcc.training.backfill import Backfill, Progress, check_free

_OWN_PROPERTIES = sorted({*NAMES_WITHOUT_HISTORY, "offset"} - {"event_id", "as_of"})
_SHOWN = 3

# By the kinds of cypher/adopt/obstacles.cypher: what was found, and the remedy.
_OBSTACLES = {
    "forest": (
        "events in a forest built by something else",
        "Delete its COMPONENT_PARENT, DFS_NEXT and LAST_DFS_NODE_IN_COMP relationships and remove "
        "the ComponentNode label; pitwcc builds them again.",
    ),
    "event_id": ("events whose event_id is not text", "Set one; toString() converts a number."),
    "timestamp": (
        "events whose timestamp is not a datetime with a zone",
        "Convert it, with datetime(e.timestamp) for ISO text.",
    ),
    "repeated_event": ("event ids on more than one node", "Merge the nodes, or change the ids."),
    "repeated_thing": (
        "Thing ids on more than one node",
        "Merge the nodes, or put each id's label in front of it.",
    ),
    "thing_id": (
        "events WITH a node that is not a Thing with a text thing_id",
        "Give it both, or use another relationship type.",
    ),
    "parallel": ("events WITH the same Thing twice", "Delete the second relationship."),
    "relationship": (
        "events with a WITH_HUB, HAS_VERDICT or PITWCC_ relationship",
        "Those types are pitwcc's own; use another.",
    ),
    "thing_property": ("Things with a pitwcc_ property", "Rename or remove it."),
    "property": ("event properties that pitwcc would overwrite", "Rename or remove them."),
}
_LATE = (
    "new events from before the last adopted one",
    "Delete them, finish the backfill, and send them to the topic, which takes late events.",
)


def backfill_graph(
    settings: Settings, progress: Progress, force: bool, track: Track = untracked
) -> Checkpoint:
    policy = settings.policy()
    _check_policy(policy)
    with Graph(settings) as graph, closing(Sorter()) as events:
        seen, has_events = find_checkpoint(graph)
        check_free(seen, force)
        if not has_events:
            raise PitwccError(
                "This database has no node labelled Event. Check NEO4J_URI and NEO4J_DATABASE."
            )
        adopted = seen.sequence if seen else 0
        _refuse(_obstacles(graph, adopted))
        _refuse(_read_events(graph, settings.limits(), events, track))
        _refuse(_latecomers(events, adopted))
        if settings.history_sums:
            note(
                f"--history-sums names {', '.join(map(brief, settings.history_sums))}, but adopted "
                "events have no attributes, so they add nothing. To count them, backfill from a "
                "file with --attribute."
            )

        def refuse(_: int, rejected: Rejected) -> None:
            raise PitwccError(f"The graph changed during the backfill: {rejected.detail}.")

        backfill = Backfill(graph, settings, policy, adopting=True)
        return backfill.run(enumerate(map(_event, events)), len(events), progress, refuse, force)


def _check_policy(policy: Policy) -> None:
    if altering := sorted(policy.stored().keys() - {"exact_limit", "history", "history_sums"}):
        raise UsageError(
            f"{' and '.join(map(variable, altering))} would alter your WITH relationships, which "
            "--from-graph never does. Backfill without, then pass --accept-settings to `run` for "
            "new events; or export the events and backfill an empty database from the file."
        )


def _obstacles(graph: Graph, adopted: int) -> list[str]:
    rows = graph.run("adopt/obstacles", own=_OWN_PROPERTIES, adopted=adopted, shown=_SHOWN)
    return [_finding(*_OBSTACLES[kind], count, examples) for kind, count, examples in rows]


def _latecomers(events: Sorter, adopted: int) -> list[str]:
    """Applying an event late would move its `timestamp`, which is the user's."""
    count, examples = 0, []
    for _, _, event_id, is_adopted, _ in events:
        if not adopted:
            break
        if is_adopted:
            adopted -= 1
        else:
            count += 1
            if count <= _SHOWN:
                examples.append(event_id)
    return [_finding(*_LATE, count, examples)] if count and not adopted else []


def _finding(found: str, remedy: str, count: int, examples: list[object]) -> str:
    return f"{found}: {count:,}, such as {', '.join(map(brief, examples))}. {remedy}"


def _read_events(graph: Graph, limits: Limits, events: Sorter, track: Track) -> list[str]:
    """Sorted here, because Cypher orders equal instants by their zones."""
    findings, beyond = [], 0
    now, admission = datetime.now(UTC), Admission(limits, ())
    found = track("reading", graph.stream("adopt/events"), None)
    for millis, nanoseconds, event_id, is_adopted, things in found:
        item = (millis, nanoseconds, event_id, is_adopted, pickle.dumps(things))
        events.add(item)
        try:
            event = _event(item)
            limits.check(event, now)
            admission.admit(event, (tuple(thing.labels) for thing in event.things))
        except (BadRecord, OverflowError) as fault:
            beyond += 1
            if beyond <= _SHOWN:
                cause = fault if isinstance(fault, BadRecord) else "its year is not 1 to 9999"
                findings.append(f"event {brief(event_id)}: {cause}.")
    if beyond > _SHOWN:
        findings.append(f"and {beyond - _SHOWN:,} more events past a limit.")
    return findings


def _event(item: Item) -> Event:
    millis, nanoseconds, event_id, _, things = item
    time = from_micros(millis * 1_000 + nanoseconds // 1_000)
    return Event(event_id, time, [Thing(*thing) for thing in pickle.loads(things)])


def _refuse(findings: list[str]) -> None:
    if findings:
        listed = "".join(f"\n  {finding}" for finding in findings)
        raise PitwccError(f"This graph cannot be adopted yet, and was left unchanged:{listed}")
