"""`pitwcc query component`."""

import typer

from pitwcc.cli.options import At, EventId, parse_moment, with_settings
from pitwcc.cli.output import print_rows, say
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()


@app.command(epilog="Example: pitwcc query component e42 --at 2024-03-01T12:00:00Z")
@with_settings(Group.NEO4J)
def component(settings: Settings, event_id: EventId, at: At = "event") -> None:
    """List the events of a component: as the event saw it, now, or at a date."""
    from pitwcc.graph.components import find_head, members
    from pitwcc.graph.opening import opened_graph

    moment = parse_moment(at)
    with opened_graph(settings) as graph:
        head = find_head(graph, event_id, moment)
        print_rows(member._asdict() for member in (members(graph, head) if head else ()))
    if head is None:
        say("The event is in no component at that moment: it came later. Give a later --at.")
