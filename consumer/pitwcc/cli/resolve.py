"""`pitwcc resolve`: entity resolution over one file, with no servers."""

import re
from pathlib import Path
from typing import Annotated

import typer

from pitwcc.cli.mapping import with_read_options
from pitwcc.cli.output import print_rows, say
from pitwcc.errors import UsageError, needs_extra
from pitwcc.files.options import ReadOptions

app = typer.Typer()


def _parse_pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except (re.error, OverflowError) as error:
        raise typer.BadParameter(f"{text!r} is not a regular expression: {error}.") from None


@app.command(epilog="Example: pitwcc resolve people.csv --id rec_id --rules examples/people.toml")
@with_read_options
def resolve(
    path: Path,
    read_options: ReadOptions,
    id_column: Annotated[str, typer.Option("--id", metavar="COLUMN", help="Each record's id.")],
    rules: Annotated[
        Path, typer.Option("--rules", metavar="RULES", help="A TOML file of matching rules.")
    ],
    truth: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The true entity: print precision, recall and F1."),
    ] = None,
    truth_pattern: Annotated[
        re.Pattern[str] | None,
        typer.Option(
            metavar="REGEX",
            parser=_parse_pattern,
            help="The part of that column to use: the first group, or else the whole match.",
        ),
    ] = None,
) -> None:
    """Group a file's records into entities by matching rules, with no servers."""
    from pitwcc.cli.resolve_records import Records
    from pitwcc.files.rows import open_rows

    with needs_extra("matching", "Entity resolution"):
        from pitwcc.matching.batch import pairwise_accuracy, resolve_all
        from pitwcc.matching.rules import load_rules

    if truth_pattern and truth is None:
        raise UsageError("--truth-pattern needs --truth COLUMN.")
    matcher = load_rules(rules)
    with open_rows(path, read_options, [id_column, *matcher.attributes]) as table:
        records = Records(table, matcher.attributes, id_column, truth, truth_pattern)
        found = resolve_all(matcher, records)
    print_rows(
        {"event_id": event_id, "entity_id": entity.entity_id, "entity_size": entity.size}
        for event_id, entity in found.items()
    )
    say(f"Records: {len(found):,}. Entities: {len(set(found.values())):,}.")
    if truth is not None:
        labels = [(found[event_id], true) for event_id, true in records.truths.items()]
        say(
            f"Pairwise, over the {len(labels):,} with a truth: "
            "precision {:.4f}, recall {:.4f}, F1 {:.4f}".format(*pairwise_accuracy(labels))
        )
