"""`pitwcc backfill` and `export`."""

from typing import Annotated

import typer

from pitwcc.cli.mapping import with_sources
from pitwcc.cli.options import Flat, From, Out, To, with_settings
from pitwcc.cli.output import print_rows, say
from pitwcc.cli.progress import showing_progress
from pitwcc.core.times import check_range
from pitwcc.errors import UsageError
from pitwcc.files.options import Source
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()


@app.command(epilog="Example: pitwcc backfill history.csv --id id --time paid_at --thing Card=card")
@with_settings(Group.NEO4J, Group.FEATURES, Group.LIMITS)
@with_sources(optional=True)
def backfill(
    sources: list[Source],
    settings: Settings,
    from_graph: Annotated[
        bool, typer.Option("--from-graph", help="Adopt the events that the database already holds.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Start although a consumer never said that it stopped.")
    ] = False,
) -> None:
    """Build the graph in bulk, from a file or from events already in Neo4j. Resumes if stopped."""
    from pitwcc.training.adoption import backfill_graph
    from pitwcc.training.backfill import backfill_files, summarise

    if from_graph == bool(sources):
        raise UsageError("Give either a FILE with its mapping, or --from-graph.")
    with showing_progress("backfill") as progress:
        if from_graph:
            done = backfill_graph(settings, progress, force, progress.track)
        else:
            done = backfill_files(settings, sources, progress, force, progress.track)
    print_rows(
        [
            {
                "events": done.sequence,
                "flags": done.verdicts,
                "duplicates": done.duplicates,
                "largest_component": done.largest_component,
            }
        ]
    )
    say(str(summarise(settings, done)))


@app.command(epilog="Example: pitwcc export --from 2024-01-01 --to 2024-07-01 -o rows.parquet")
@with_settings(Group.NEO4J)
def export(
    settings: Settings,
    output: Out = None,
    start: From = None,
    end: To = None,
    flat: Flat = False,
) -> None:
    """Write the stored features, in the order that the events were applied."""
    from pitwcc.cli.feature_rows import put_rows
    from pitwcc.files.layout import Layout
    from pitwcc.graph.checkpoint import read_checkpoint
    from pitwcc.graph.connection import Graph
    from pitwcc.graph.stored import all_features, with_labels

    check_range(start, end)
    with Graph(settings) as graph, showing_progress("export") as progress:
        checkpoint = read_checkpoint(graph)
        if checkpoint.backfill == "started":
            say(f"The backfill is unfinished: these are its first {checkpoint.sequence:,} events.")
        rows = all_features(graph, checkpoint.sequence, start, end)
        results = with_labels(graph, checkpoint.sequence, rows) if flat else rows
        layout = Layout(history=checkpoint.had_history, flat=flat)
        put_rows(layout.rows(results), layout, output, progress)
