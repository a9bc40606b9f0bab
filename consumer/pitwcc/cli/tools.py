"""The operators' tools: `pitwcc init`, `tail`, `status`, `verify`, `replay` and `redrive`."""

import sys
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path
from typing import Annotated, Any

import typer

from pitwcc.cli.options import UntilEnd, time_option, with_settings
from pitwcc.cli.output import FEATURE_COLUMNS, Row, print_rows, say
from pitwcc.errors import PitwccError, Reason, UsageError
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()

_NONE = "No dead letter matches. Those of `ingest` are taken with --mapping, and only so."
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be sent, and send none.")]


@app.command(epilog="Example: pitwcc init --replication-factor 3")
@with_settings(Group.NEO4J, Group.KAFKA, Group.LIMITS)
def init(
    settings: Settings,
    partitions: Annotated[
        int | None, typer.Option(min=1, help="Partitions of each new topic: one for each graph.")
    ] = None,
    replication_factor: Annotated[
        int | None, typer.Option(min=1, help="Copies of each new topic, if not the brokers' own.")
    ] = None,
) -> None:
    """Create the topics and constraints on servers of your own."""
    from pitwcc.tools.init import initialise

    created, warnings = initialise(settings, partitions, replication_factor)
    print_rows({"topic": topic, "created": new} for topic, new in created.items())
    for warning in warnings:
        say(f"Warning: {warning}")


class Tailed(StrEnum):
    FEATURES = "features"
    DEAD_LETTERS = "dead-letters"


@app.command(epilog="Example: pitwcc tail features --until-end")
@with_settings(Group.KAFKA, Group.WIRE)
def tail(
    settings: Settings,
    topic: Annotated[Tailed, typer.Argument(help="Which output to read.")],
    until_end: UntilEnd = False,
    flat: Annotated[
        bool, typer.Option("--flat", help="For features: one column for each value.")
    ] = False,
) -> None:
    """Read an output topic from its start."""
    from pitwcc.tools import tail

    if topic == Tailed.FEATURES:
        rows = (
            each.flat() if flat else each.as_dict() for each in tail.features(settings, until_end)
        )
        _print_tail(rows, FEATURE_COLUMNS, settings, until_end)
    elif flat:
        raise UsageError("--flat is for features, and dead letters have none. Leave it out.")
    else:
        letters = tail.dead_letters(settings, until_end)
        _print_tail(letters, ["offset", "reason", "key", "detail"], settings, until_end)


def _print_tail(
    rows: Iterator[Row], columns: list[str], settings: Settings, until_end: bool
) -> None:
    if until_end and settings.partition is not None:
        first = list(islice(rows, 1))
        if not first:
            say(f"No record there is from partition {settings.partition} (PITWCC_PARTITION).")
        rows = chain(first, rows)
    print_rows(rows, columns, live=not until_end)


@app.command(epilog="Example: pitwcc status")
@with_settings(Group.NEO4J, Group.KAFKA)
def status(settings: Settings) -> None:
    """Show how far the graph has come, its lag, its writer and its counts."""
    from pitwcc.tools import status

    row = status.status(settings)
    as_table = ({"field": name, "value": value} for name, value in row.items())
    print_rows(as_table if sys.stdout.isatty() else [row])
    if row["misconfigured"]:
        raise PitwccError(row["problem"])


@app.command(epilog="Example: pitwcc verify")
@with_settings(Group.NEO4J)
def verify(
    settings: Settings,
    limit: Annotated[int, typer.Option(min=1, help="Stop after this many faults.")] = 1_000,
) -> None:
    """Check the forest, the lists and Thing history against the edges. Exits 1 on any fault."""
    from pitwcc.graph.connection import Graph
    from pitwcc.tools.verify import Verification

    with Graph(settings) as graph:
        verification = Verification(graph)
        faults = list(islice(verification.faults(), limit))
    if faults:
        print_rows(fault._asdict() for fault in faults)
        raise PitwccError(
            f"Faults found: {len(faults):,}{' or more' if len(faults) == limit else ''}. Restore a "
            "dump, or start the consumer on an empty database to rebuild the graph from its topic."
        )
    say(f"The graph is whole. Events checked: {verification.events:,}.")
    if verification.was_written_to:
        say("It was written to meanwhile, so the totals that change with it were left out.")


@app.command(epilog="Example: pitwcc replay --from-offset 1000 --to-offset 1999 --dry-run")
@with_settings(Group.NEO4J, Group.KAFKA, Group.WIRE)
def replay(
    settings: Settings,
    from_offset: Annotated[int | None, typer.Option(min=0, help="First events offset.")] = None,
    from_time: Annotated[datetime | None, time_option("--from-time", "First record time.")] = None,
    to_offset: Annotated[int | None, typer.Option(min=0, help="Last events offset.")] = None,
    to_time: Annotated[datetime | None, time_option("--to-time", "Last record time.")] = None,
    topic: Annotated[str | None, typer.Option(help="Where to, if not the features topic.")] = None,
    dry_run: DryRun = False,
) -> None:
    """Publish stored features again, marked with the header pitwcc.replay."""
    from pitwcc.tools import replay

    first = from_time if from_offset is None else from_offset
    last = to_time if to_offset is None else to_offset
    if first is None or (from_time and from_offset is not None):
        raise UsageError("Give one start: --from-offset or --from-time.")
    if to_time and to_offset is not None:
        raise UsageError("Give one end: --to-offset or --to-time.")
    if (to_offset is not None and to_offset < (from_offset or 0)) or (
        from_time and to_time and to_time < from_time
    ):
        raise UsageError("The end is before the start. Swap them.")
    row = replay.replay(settings, first, last, topic, dry_run)
    print_rows([row])
    if not row["records"]:
        say("The graph has no features in that range. `pitwcc status` shows how far it has come.")


@app.command(epilog="Example: pitwcc redrive --reason unknown-event")
@with_settings(Group.KAFKA, Group.WIRE, Group.LIMITS)
def redrive(
    settings: Settings,
    reason: Annotated[
        list[Reason] | None,
        typer.Option(metavar="CODE", help="Those with this reason. Repeatable."),
    ] = None,
    offset: Annotated[
        list[int] | None, typer.Option(help="The one from this events offset. Repeatable.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every dead letter.")] = False,
    mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take those of `ingest` instead, and map them by this."),
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Send dead letters to the events topic again. None is sent twice."""
    from pitwcc.tools import redrive

    if everything == bool(reason or offset):
        raise UsageError("Choose dead letters with --reason or --offset, or else pass --all.")
    results: Counter[str] = Counter()
    unmatched = {f"--reason {each}" for each in reason or ()}
    unmatched |= {f"--offset {each}" for each in offset or ()}

    def counted() -> Iterator[dict[str, Any]]:
        chosen = reason or (), offset or (), dry_run
        if mapping is None:
            rows = redrive.redrive(settings, *chosen)
        else:
            from pitwcc.tools.remap import remap

            rows = remap(settings, settings.sources(mapping), *chosen)
        for row in rows:
            results[row["result"].partition(":")[0] if mapping else row["result"]] += 1
            unmatched.difference_update([f"--reason {row['reason']}", f"--offset {row['offset']}"])
            yield row

    print_rows(counted())
    say("; ".join(f"{name}: {n:,}" for name, n in results.items()) or _NONE)
    if results and unmatched:
        both = (
            " A letter needs one of the reasons and one of the offsets."
            if reason and offset
            else ""
        )
        say(f"These chose no dead letter: {', '.join(sorted(unmatched))}.{both}")
