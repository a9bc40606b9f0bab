"""`pitwcc resolve`: entity resolution over files, with no servers."""

import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from pitwcc.cli.mapping import with_read_options
from pitwcc.cli.output import Row, print_rows, say
from pitwcc.errors import UsageError, needs_extra
from pitwcc.files.options import Source

app = typer.Typer()


def _parse_pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except (re.error, OverflowError) as error:
        raise typer.BadParameter(f"{text!r} is not a regular expression: {error}.") from None


@app.command(epilog="Example: pitwcc resolve people.csv --id rec_id --rules examples/people.toml")
@with_read_options
def resolve(
    source: Source,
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
    mistakes: Annotated[
        bool,
        typer.Option(
            "--mistakes", help="With --truth: a row for each missed or false pair, and why."
        ),
    ] = False,
) -> None:
    """Group a file's records into entities by matching rules, with no servers."""
    from pitwcc.cli.resolve_records import Records
    from pitwcc.files.dataset import Dataset
    from pitwcc.files.faults import Places
    from pitwcc.mapping.faults import noting_once

    with needs_extra("matching", "Entity resolution"):
        from pitwcc.matching.batch import count_pairs, pairwise_accuracy, resolve_all
        from pitwcc.matching.mistakes import Mistakes, Recorder
        from pitwcc.matching.rules import load_rules

    if truth_pattern and truth is None:
        raise UsageError("--truth-pattern needs --truth COLUMN.")
    if mistakes and truth is None:
        raise UsageError("--mistakes needs --truth COLUMN.")
    matcher = load_rules(rules)
    recorder, idle = Recorder(matcher), matcher.watch()
    expected = [id_column, *matcher.attributes, *([truth] if truth else [])]
    with noting_once(), Dataset(source, Places(), expected) as dataset:
        table = dataset.as_table()
        records = Records(table, matcher.attributes, id_column, truth, truth_pattern)
        found = resolve_all(recorder if mistakes else matcher, records.shown_to(idle))
    if not mistakes:
        print_rows(
            {"event_id": event_id, "entity_id": entity.entity_id, "entity_size": entity.size}
            for event_id, entity in found.items()
        )
    for warning in idle.warnings(records.absent):
        say(warning)
    say(f"Records: {len(found):,}. Entities: {len(set(found.values())):,}.")
    if truth is not None:
        labels = [(found[event_id], true) for event_id, true in records.truths.items()]
        say(
            f"Pairwise, over the {len(labels):,} with a truth: "
            "precision {:.4f}, recall {:.4f}, F1 {:.4f}".format(*pairwise_accuracy(labels))
        )
    if mistakes:
        # Before the rows, of which one huge entity makes more than anyone will wait for.
        right, joined, true = count_pairs(labels)
        say(f"Pairs: {right:,} right, {joined - right:,} false, {true - right:,} missed.")
        rows = Mistakes(recorder, found, records.truths)
        print_rows(_for_terminal(rows) if sys.stdout.isatty() else rows)
        if counts := rows.counts.most_common():
            say("; ".join(f"{why}: {count:,}" for why, count in counts))


def _for_terminal(mistakes: Iterable[Row]) -> Iterator[Row]:
    """Each pair as two lines, one above the other, in few enough columns to fit."""
    for row in mistakes:
        through = f" through {', '.join(row['through'])}" if row["through"] else ""
        yield {
            "pair": f"{row['mistake']}: {row['why']}{through}",
            "id": row["earlier_id"],
            "values": row["earlier"],
        }
        yield {
            "pair": f"score {row['score']:g} {' '.join(row['rules'])}",
            "id": row["later_id"],
            "values": row["later"],
        }
