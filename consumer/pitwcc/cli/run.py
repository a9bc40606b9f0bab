"""`pitwcc run`."""

from typing import Annotated

import typer

from pitwcc.cli.options import UntilEnd, with_settings
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()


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
    from pitwcc.consumer.health.monitor import Monitor

    monitor = Monitor()
    monitor.stop_on_signals()

    from pitwcc.consumer.attempts import run_consumer

    run_consumer(
        settings,
        until_end=until_end,
        accept_settings=accept_settings,
        accept_gap=accept_gap,
        monitor=monitor,
    )
