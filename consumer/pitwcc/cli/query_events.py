"""`pitwcc query timeline`, `hubs`, `path` and `entity`."""

import shlex
from typing import Annotated

import typer

from pitwcc.cli.options import At, EventId, From, To, parse_moment, with_settings
from pitwcc.cli.output import as_text, print_rows, say
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()

Limit = Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="Most rows to print.")]


@app.command(epilog="Example: pitwcc query timeline --thing Card:4417 --after e42")
@with_settings(Group.NEO4J)
def timeline(
    settings: Settings,
    thing: Annotated[
        str | None, typer.Option(metavar="ID", help="Only the events that hold this Thing.")
    ] = None,
    start: From = None,
    end: To = None,
    after: Annotated[
        str | None, typer.Option(metavar="EVENT_ID", help="The page that follows this event.")
    ] = None,
    before: Annotated[
        str | None, typer.Option(metavar="EVENT_ID", help="The page that precedes this event.")
    ] = None,
    limit: Limit = 100,
) -> None:
    """List events with their Things, in order of event_time, then sequence."""
    from pitwcc.analyses.timeline import timeline
    from pitwcc.graph.opening import opened_graph

    with opened_graph(settings) as graph:
        rows = timeline(
            graph, thing=thing, start=start, end=end, after=after, before=before, limit=limit + 1
        )
    page = rows[:limit] if before is None else rows[-limit:]
    print_rows(page, ["event_id", "event_time", "sequence", "things"])
    if len(rows) > limit:
        flag, edge = ("--after", page[-1]) if before is None else ("--before", page[0])
        say(f"There are more. Go on with {flag} {as_text(shlex.quote(edge['event_id']))}")


@app.command(epilog="Example: pitwcc query hubs --label Device --from 2024-03-01")
@with_settings(Group.NEO4J)
def hubs(
    settings: Settings,
    label: Annotated[
        str | None, typer.Option("--label", metavar="LABEL", help="Only Things with this label.")
    ] = None,
    start: From = None,
    end: To = None,
    limit: Limit = 20,
) -> None:
    """Rank Things by how many events hold them."""
    from pitwcc.analyses.hubs import hubs
    from pitwcc.graph.opening import opened_graph

    with opened_graph(settings) as graph:
        print_rows(hubs(graph, label=label, start=start, end=end, limit=limit))


@app.command(epilog="Example: pitwcc query path e42 --at now")
@with_settings(Group.NEO4J)
def path(
    settings: Settings,
    event_id: EventId,
    at: At = "event",
    max_hops: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Look no further than this.")
    ] = None,
) -> None:
    """Print the way to the nearest flagged event, through the Things that connect them."""
    from pitwcc.analyses.path import path_to_flagged
    from pitwcc.graph.opening import opened_graph

    moment = parse_moment(at)
    with opened_graph(settings) as graph:
        rows = path_to_flagged(graph, event_id, moment, max_hops)
    if rows:
        print_rows(rows)
    else:
        where = "in its component" if max_hops is None else f"within --max-hops {max_hops}"
        hint = " For verdicts that came after the event, add --at now." if at == "event" else ""
        say(f"No flagged event is {where} at that moment.{hint}")


@app.command(epilog="Example: pitwcc query entity e42 --at now")
@with_settings(Group.NEO4J)
def entity(settings: Settings, event_id: EventId, at: At = "event") -> None:
    """List the events that the rules take for one person, and why each matched."""
    from pitwcc.analyses.entity import entity
    from pitwcc.graph.opening import opened_graph

    moment = parse_moment(at)
    with opened_graph(settings) as graph:
        rows = entity(graph, event_id, moment)
    if rows:
        print_rows(rows, ["event_id", "event_time", "matches", "attributes"])
    else:
        say(
            "The event is in no entity at that moment: it came later, or rules were off "
            "(PITWCC_RULES), or it has none of the attributes that they compare."
        )
