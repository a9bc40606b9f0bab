"""`pitwcc init`, `run` and `tail`."""

from enum import StrEnum
from typing import Annotated

import typer

from pitwcc.cli.options import with_settings
from pitwcc.cli.output import FEATURE_COLUMNS, print_rows, say
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()

UntilEnd = Annotated[
    bool, typer.Option("--until-end", help="Stop at the end that the topic has now.")
]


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
    from pitwcc.stream.initialise import initialise

    created, warnings = initialise(settings, partitions, replication_factor)
    print_rows({"topic": topic, "created": new} for topic, new in created.items())
    for warning in warnings:
        say(f"Warning: {warning}")


@app.command(epilog="Example: pitwcc run --until-end --group-commit 1000")
@with_settings(*Group)
def run(
    settings: Settings,
    until_end: UntilEnd = False,
    accept_settings: Annotated[
        bool,
        typer.Option(
            "--accept-settings",
            help="From now on, use feature settings that differ from the graph's.",
        ),
    ] = False,
    accept_gap: Annotated[
        bool, typer.Option("--accept-gap", help="Go on although records are lost or in doubt.")
    ] = False,
) -> None:
    """Consume events: apply each to the graph and publish its features."""
    from pitwcc.stream.monitor import Monitor

    monitor = Monitor()
    monitor.stop_on_signals()

    from pitwcc.stream.runner import run_consumer

    run_consumer(
        settings,
        until_end=until_end,
        accept_settings=accept_settings,
        accept_gap=accept_gap,
        monitor=monitor,
    )


class Tailed(StrEnum):
    FEATURES = "features"
    DEAD_LETTERS = "dead-letters"


@app.command(epilog="Example: pitwcc tail features --until-end")
@with_settings(Group.KAFKA, Group.WIRE)
def tail(
    settings: Settings,
    topic: Annotated[Tailed, typer.Argument(help="Which output to read.")],
    until_end: UntilEnd = False,
) -> None:
    """Read an output topic from its start."""
    from pitwcc.stream import reading

    if topic == Tailed.FEATURES:
        rows = (each.as_dict() for each in reading.features(settings, until_end))
        print_rows(rows, FEATURE_COLUMNS, live=not until_end)
    else:
        letters = reading.dead_letters(settings, until_end)
        print_rows(letters, ["offset", "reason", "key", "detail"], live=not until_end)
