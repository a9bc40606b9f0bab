"""`pitwcc features`."""

import typer

from pitwcc.cli.mapping import with_source
from pitwcc.cli.options import Out, with_settings
from pitwcc.cli.output import FEATURE_COLUMNS, print_rows, say
from pitwcc.errors import UsageError
from pitwcc.files.options import Source
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()


@app.command(
    epilog="Example: pitwcc features payments.csv --id id --time paid_at "
    "--thing Card=card --thing Device=device -o rows.parquet"
)
@with_settings(Group.FEATURES, Group.LIMITS)
@with_source
def features(
    source: Source,
    settings: Settings,
    output: Out = None,
) -> None:
    """Compute a file's feature rows, as the consumer would, with no servers."""
    from pitwcc.files.output import write_features
    from pitwcc.training.offline import all_or_none, file_features

    rows = file_features(source, settings.policy(), settings.limits())
    if output is None:
        print_rows((row.as_dict() for row in all_or_none(rows)), FEATURE_COLUMNS)
    elif output.resolve() == source.path.resolve():
        raise UsageError(f"{output} is the file being read. Name another to write.")
    else:
        say(f"Feature rows written to {output}: {write_features(rows, output):,}.")
