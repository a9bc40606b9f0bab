"""`pitwcc produce` and `flag`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from pitwcc.cli.mapping import with_sources
from pitwcc.cli.options import time_option, with_settings
from pitwcc.cli.output import print_rows
from pitwcc.cli.progress import showing_progress
from pitwcc.core.records import Flag
from pitwcc.errors import BadRecord, UsageError
from pitwcc.files.options import Source
from pitwcc.settings import Settings
from pitwcc.settings.model import Group

app = typer.Typer()


@app.command(
    epilog="Example: pitwcc produce payments.csv --id id --time paid_at "
    "--thing Card=card --thing Device=device"
)
@with_settings(Group.KAFKA, Group.WIRE, Group.LIMITS)
@with_sources
def produce(sources: list[Source], settings: Settings) -> None:
    """Send a file's rows as events, in time order. Nothing is sent if a row is bad."""
    from pitwcc.files.records import read_records
    from pitwcc.kafka.event_sender import Sender
    from pitwcc.mapping.faults import BadRow

    with Sender(settings) as sender, read_records(sources, settings.limits()) as records:
        # Only encoding shows a record's size, and that too must be known before any is sent.
        bad_rows, refused = records.bad_rows(), set()
        for number, (line, record) in enumerate(records.located()):
            try:
                sender.prepare(record)
            except BadRecord as fault:
                bad_rows.add(line, BadRow(fault.detail))
                refused.add(number)
        bad_rows.settle()

        sent = {"events": 0, "flags": 0}
        with showing_progress("produce") as progress:
            for number, record in enumerate(records):
                if number not in refused:
                    sender.send(record)
                    sent["flags" if isinstance(record, Flag) else "events"] += 1
                if number and number % 5_000 == 0:
                    progress(number, len(records))
    print_rows([{"topic": settings.events_topic, **sent}])


@app.command(epilog="Example: pitwcc flag e42")
@with_settings(Group.KAFKA, Group.WIRE)
def flag(
    settings: Settings,
    event_id: Annotated[str, typer.Argument(metavar="EVENT_ID", help="The event judged.")],
    clear: Annotated[bool, typer.Option("--clear", help="Take an earlier flag back.")] = False,
    timestamp: Annotated[
        datetime | None, time_option("--timestamp", "The verdict's time, if not now.")
    ] = None,
) -> None:
    """Mark an event as known fraud, for the features of the events that follow."""
    from pitwcc.kafka.event_sender import Sender

    verdict = Flag(event_id, not clear, timestamp or datetime.now(UTC))
    with Sender(settings) as sender:
        try:
            sender.send(verdict)
        except BadRecord as fault:
            raise UsageError(f"The flag was not sent: {fault}.") from None
    print_rows([{"event_id": event_id, "flagged": not clear, "timestamp": verdict.timestamp}])
