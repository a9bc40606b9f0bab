"""`pitwcc show`: a ring as one web page."""

from pathlib import Path
from typing import Annotated

import typer

from pitwcc.cli.options import At, EventId, parse_moment, with_settings
from pitwcc.cli.output import say
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()


@app.command(epilog="Example: pitwcc show e42 -o ring.html")
@with_settings(Group.NEO4J)
def show(
    settings: Settings,
    event_id: EventId,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")
    ],
    at: At = "now",
) -> None:
    """Draw an event's component, and how it grew, as one page that needs no network."""
    from pitwcc.graph.opening import opened_graph
    from pitwcc.page.loading import load_ring
    from pitwcc.page.writing import write_page

    moment = parse_moment(at)
    with opened_graph(settings) as graph:
        ring = load_ring(graph, event_id, moment)
    write_page(ring, output)
    say(f"Wrote {output}, with {len(ring.members):,} of the component's {ring.size:,} events.")
