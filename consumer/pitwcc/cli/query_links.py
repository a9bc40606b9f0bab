"""`pitwcc query cycles`, `hierarchy` and `pairs`."""

import sys
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import islice
from math import isfinite
from typing import Annotated, Any

import typer

from pitwcc.cli.options import From, end_option, parse_duration, with_settings
from pitwcc.cli.output import Row, as_text, print_rows, say
from pitwcc.core.times import check_range, iso
from pitwcc.errors import UsageError, needs_extra
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()

_MOST_FAULTS = 20
_DEEPEST_INDENT = 30


def _count(flag: str, meaning: str, least: int = 1) -> Any:
    return typer.Option(flag, min=least, metavar="N", help=meaning)


Type = Annotated[str, typer.Option("--type", metavar="TYPE", help="The type of link to follow.")]
Until = Annotated[datetime | None, end_option("--at", "--to")]


@app.command(epilog="Example: pitwcc query cycles --type PAID --max-gap 1h --amount-tolerance 0.1")
@with_settings(Group.NEO4J)
def cycles(
    settings: Settings,
    link_type: Type,
    since: From = None,
    until: Until = None,
    max_gap: Annotated[
        timedelta | None,
        typer.Option(
            parser=parse_duration,
            metavar="DURATION",
            help="Longest wait between one transfer and the next. Any, unless given.",
        ),
    ] = None,
    amount_tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION",
            help="How far an amount may be from the one before. Any, unless given.",
        ),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="A row for each cycle.")] = False,
    max_length: Annotated[
        int | None, _count("--max-length", "With --list: most transfers in a cycle.", least=2)
    ] = None,
    limit: Annotated[int | None, _count("--limit", "With --list: most cycles to print.")] = None,
    communities: Annotated[
        bool, typer.Option("--communities", help="A row for each community of accounts.")
    ] = False,
    seed: Annotated[
        int | None, typer.Option(help="With --communities: Louvain's random seed. 0, unless given.")
    ] = None,
) -> None:
    """Find money that comes back: a row for each group of transfers that it goes round."""
    from pitwcc.graph.opening import opened_graph

    if listing and communities:
        raise UsageError("--list and --communities print different rows. Give one of them.")
    if not listing and (max_length or limit):
        raise UsageError("--max-length and --limit apply to single cycles. Add --list.")
    if amount_tolerance is not None and not (isfinite(amount_tolerance) and amount_tolerance >= 0):
        raise UsageError("--amount-tolerance is a fraction, 0 or more. Write 10% as 0.1.")
    if seed is not None and not communities:
        say("--seed does nothing without --communities.")
    check_range(since, until)
    with needs_extra("analyses", "query cycles"):
        from pitwcc.analyses.links.cycle_rows import community_rows, cycle_rows, group_rows
        from pitwcc.analyses.links.follows import Restrictions, find_follows
        from pitwcc.analyses.links.loading import Period, load_links

    with opened_graph(settings) as graph:
        stored = load_links(graph, link_type, Period(since, until))
    if not stored.event_ids:
        say("No link of that type is within --from and --at. Widen them.")
    if amount_tolerance is not None and (left_out := stored.links.without_amount().sum()):
        say(f"--amount-tolerance leaves out the links with no amount: {left_out:,}.")
    follows = find_follows(stored.links, Restrictions(max_gap, amount_tolerance))
    summary = ["transfers", "total", "first_time", "span_seconds"]
    if listing:
        rows = cycle_rows(stored, follows, max_length)
        print_rows(
            islice(rows, limit and min(limit, sys.maxsize)), ["accounts", "event_ids", *summary]
        )
        if next(rows, None):
            say(f"Stopped at --limit {limit}: there are more cycles.")
    elif communities:
        print_rows(community_rows(stored, follows, seed or 0))
    else:
        print_rows(group_rows(stored, follows), ["group", "accounts", *summary])


@app.command(epilog="Example: pitwcc query hierarchy Agent:17 --type MANAGES --at 2024-03-31")
@with_settings(Group.NEO4J)
def hierarchy(
    settings: Settings,
    thing_id: Annotated[str, typer.Argument(metavar="THING_ID", help="The Thing to start from.")],
    link_types: Annotated[
        list[str],
        typer.Option("--type", metavar="TYPE", help="A type of link to follow. Repeatable."),
    ],
    until: Until = None,
    up: Annotated[bool, typer.Option("--up", help="Go against the links: those above.")] = False,
    depth: Annotated[int | None, _count("--depth", "Most levels to go.")] = None,
    monthly: Annotated[
        bool, typer.Option("--monthly", help="Count only the links of that calendar month.")
    ] = False,
) -> None:
    """List everyone below a Thing at a date. A link leads from the one above to the one below."""
    from pitwcc.graph.opening import opened_graph

    with needs_extra("analyses", "query hierarchy"):
        from pitwcc.analyses.links.hierarchy_rows import find_tree, month_until
        from pitwcc.analyses.links.loading import Period, load_links_of
        from pitwcc.analyses.links.names import check_thing, types_in_use

    with opened_graph(settings) as graph:
        check_thing(graph, thing_id)
        link_types = types_in_use(graph, link_types, say)
        period = month_until(graph, link_types, until) if monthly else Period(last=until)
        tree = find_tree(load_links_of(graph, link_types, period), thing_id, up, depth)
    if sys.stdout.isatty():
        _print_tree(thing_id, tree.rows)
    else:
        print_rows(tree.rows)
    if not tree.rows and period.first and period.last:
        say(f"--monthly read only the links from {iso(period.first)} to {iso(period.last)}.")
    for fault in tree.faults[:_MOST_FAULTS]:
        say(fault)
    if len(tree.faults) > _MOST_FAULTS:
        say(f"And {len(tree.faults) - _MOST_FAULTS:,} more: see `above` and `in_loop` in the rows.")


@app.command(epilog="Example: pitwcc query pairs --of Merchant --via Card --top 20")
@with_settings(Group.NEO4J)
def pairs(
    settings: Settings,
    of: Annotated[str, typer.Option(metavar="LABEL", help="The Things to pair.")],
    via: Annotated[str, typer.Option(metavar="LABEL", help="The Things that they share.")],
    since: From = None,
    until: Until = None,
    min_weight: Annotated[int, _count("--min-weight", "Fewest shared Things in a pair.")] = 1,
    top: Annotated[int | None, _count("--top", "Only so many pairs, heaviest first.")] = None,
    only: Annotated[
        str | None, typer.Option("--for", metavar="THING_ID", help="Only this Thing's pairs.")
    ] = None,
    write: Annotated[
        bool, typer.Option("--write", help="Also store the rows, replacing those stored before.")
    ] = False,
) -> None:
    """For each two Things of one label, count those of another that were in an event with each."""
    from pitwcc.graph.opening import opened_graph

    if write and only is not None:
        raise UsageError("--write replaces every weight for the two labels, so leave out --for.")
    check_range(since, until)
    with needs_extra("analyses", "query pairs"):
        from pitwcc.analyses.links.loading import Period, load_neighbours
        from pitwcc.analyses.links.names import check_labels, check_thing
        from pitwcc.analyses.links.pair_rows import pair_rows
        from pitwcc.analyses.links.shares import replace_shares

    with opened_graph(settings) as graph:
        check_labels(graph, of, via)
        if only is not None:
            check_thing(graph, only, of)
        neighbours, thing_ids = load_neighbours(graph, of, via, Period(since, until))
        # Stored before any row is printed, so that a closed pipe cannot cut the write short.
        if write:
            rows = pair_rows(neighbours, thing_ids, min_weight, top)
            say(f"SHARES relationships stored: {replace_shares(graph, of, via, rows):,}.")
    print_rows(pair_rows(neighbours, thing_ids, min_weight, top, only))


def _print_tree(root: str, rows: Sequence[Row]) -> None:
    last_child = {row["parent"]: row["thing_id"] for row in rows}
    print(as_text(root))
    trunk: list[str] = []
    for row in rows:
        is_last = last_child[row["parent"]] == row["thing_id"]
        del trunk[row["depth"] - 1 :]
        notes = [
            f"depth {row['depth']}" if len(trunk) > _DEEPEST_INDENT else "",
            f"{len(row['above'])} parents" if len(row["above"]) > 1 else "",
            "in a loop" if row["in_loop"] else "",
        ]
        branch = "".join(trunk[:_DEEPEST_INDENT]) + ("└── " if is_last else "├── ")
        print(branch + as_text(row["thing_id"]) + "".join(f" ({note})" for note in notes if note))
        trunk.append("    " if is_last else "│   ")
