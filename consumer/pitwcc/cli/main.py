"""The `pitwcc` command: gathers the subcommands and turns failures into exit codes."""

import gc
import os
import sys
from typing import Annotated

import typer

from pitwcc.cli import (
    demo,
    features,
    ingest,
    produce,
    query_components,
    query_events,
    query_links,
    resolve,
    run,
    show,
    stack,
    thing_id,
    tools,
    train,
)
from pitwcc.cli.output import say
from pitwcc.cli.switches import BareSwitches
from pitwcc.errors import PitwccError, UsageError

app = typer.Typer(
    cls=BareSwitches,
    help="Point-in-time connected-component features, from Kafka to Neo4j to Kafka.",
    epilog="Example: pitwcc demo",
    no_args_is_help=True,
    add_completion=False,
    # Typer's tracebacks can show local variables, and those hold passwords.
    pretty_exceptions_enable=False,
)
query = typer.Typer(
    help="Ask the graph about components, events and links.",
    epilog="Example: pitwcc query component e42 --at now",
    no_args_is_help=True,
)
for module in (demo, stack, produce, ingest, run, tools, features, train, show, resolve, thing_id):
    app.add_typer(module.app)
for module in (query_components, query_events, query_links):
    query.add_typer(module.app)
app.add_typer(query, name="query")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pitwcc {version('pitwcc')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    from pitwcc.cli.logs import configure_logs

    configure_logs()


def main() -> None:
    # The cache is many small objects with no cycles, which the default would walk again and again.
    # A full collection walks all of it, for most of a second, so those are made very rare.
    gc.set_threshold(50_000, 10, 1_000)
    # Neo4j idles whenever the writing thread waits for the planning one to let go of the GIL.
    sys.setswitchinterval(0.001)
    try:
        try:
            app(prog_name="pitwcc")
        finally:
            sys.stdout.flush()
    except PitwccError as error:
        say(f"pitwcc: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        say("pitwcc: Out of memory. Use a larger machine or less data; `features` has --spark.")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            say(f"pitwcc: Cannot read or write: {error}. Check the free space and permissions.")
        # Python flushes once more at exit, which could complain all over again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
