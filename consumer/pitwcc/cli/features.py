"""`pitwcc features`."""

from typing import Annotated

import typer

from pitwcc.cli.mapping import with_sources
from pitwcc.cli.options import Flat, Out, with_settings
from pitwcc.cli.output import say
from pitwcc.cli.progress import showing_progress
from pitwcc.errors import UsageError
from pitwcc.files.options import Source
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()


@app.command(
    epilog="Example: pitwcc features payments.csv --id id --time paid_at "
    "--thing Card=card --thing Device=device --history 1h,1d,7d,30d --flat -o rows.parquet"
)
@with_settings(Group.FEATURES, Group.LIMITS)
@with_sources
def features(
    sources: list[Source],
    settings: Settings,
    output: Out = None,
    flat: Flat = False,
    spark: Annotated[
        str | None,
        typer.Option(
            metavar="MASTER",
            help="Compute on Spark, such as 'local[*]'. OUT is then a folder of Parquet parts.",
        ),
    ] = None,
) -> None:
    """Compute a file's feature rows, as the consumer would, with no servers."""
    from pitwcc.cli.feature_rows import put_rows
    from pitwcc.files.layout import Layout
    from pitwcc.files.parts import would_read
    from pitwcc.training.offline import Offline

    if output is not None and any(would_read(source.paths, output) for source in sources):
        raise UsageError(f"{output} is the file being read, or lies among them. Write elsewhere.")
    layout = Layout(history=bool(settings.history), flat=flat)
    with showing_progress("features") as progress:
        offline = Offline(settings, layout, track=progress.track)
        if spark is None:
            # A pipe can't take any row back, so none is printed until the last is known.
            put_rows(offline.of_files(sources, hold=output is None), layout, output, progress)
        elif output is None:
            raise UsageError("--spark writes a folder of Parquet parts. Name it with -o.")
        else:
            from pitwcc.spark.command import write_parts

            write_parts(offline, sources, spark, output)
            say(f"Feature rows written to {output}: {offline.summary.events:,}.")
    say(str(offline.summary))
