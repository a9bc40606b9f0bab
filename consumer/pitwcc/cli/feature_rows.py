"""Where `features` and `export` put their rows: in a file, or on standard output."""

import sys
from collections.abc import Iterable
from pathlib import Path

from pitwcc.cli.output import FEATURE_COLUMNS, print_rows, say
from pitwcc.cli.progress import Progress
from pitwcc.core.flat import Label
from pitwcc.core.records import Features
from pitwcc.files.layout import Layout
from pitwcc.files.output import write_features

_FLAT_COLUMNS = [*(name for name in FEATURE_COLUMNS if name != "component_id"), "label"]


def put_rows(
    results: Iterable[Features | Label],
    layout: Layout,
    output: Path | None,
    progress: Progress,
    hold: bool,
) -> None:
    """`hold` prints nothing until the last row is known, since a pipe can't take any back."""
    if output is not None:
        count = write_features(results, output, layout, progress.track)
        progress.close()
        say(f"Feature rows written to {output}: {count:,}.")
        return
    with layout.rows(results, hold) as rows:
        progress.close()
        shown = _FLAT_COLUMNS if layout.flat else FEATURE_COLUMNS
        print_rows(rows.values, shown)
    sys.stdout.flush()  # so that a failure to write comes before any word of success
    if sys.stdout.isatty() and (layout.flat or layout.history):
        say(f"A terminal shows {len(shown)} of {len(rows.columns):,} columns. Pipe it, or pass -o.")
