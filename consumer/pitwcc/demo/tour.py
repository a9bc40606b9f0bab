"""Sends a file through Kafka, the consumer and Neo4j, and draws its largest ring."""

from collections.abc import Callable, Sequence
from pathlib import Path

from pitwcc.consumer.attempts import run_consumer
from pitwcc.core.records import Flag
from pitwcc.demo.servers import throwaway_stack
from pitwcc.demo.story import Story, largest_ring
from pitwcc.errors import BadRecord, PitwccError
from pitwcc.files.records import Records, Source, read_records
from pitwcc.graph.connection import Graph
from pitwcc.kafka.event_sender import Sender
from pitwcc.mapping.faults import BadRow
from pitwcc.page.loading import load_ring
from pitwcc.page.writing import write_page
from pitwcc.settings import Settings
from pitwcc.tools import tail

Say = Callable[[str], None]


def tour(sources: Sequence[Source], user: Settings, page: Path, say: Say) -> Story:
    """The file, the rules and the extras are checked before any server starts."""
    user.policy()
    with read_records(sources, user.limits()) as records:
        if all(isinstance(record, Flag) for record in records):
            raise PitwccError(f"{records.name} holds no events. Give a file with some rows.")
        say("1/4 Starting Kafka and Neo4j, for this run only.")
        with throwaway_stack(user) as settings:
            say(f"2/4 Sending {len(records):,} records from {records.name} to Kafka.")
            _send(records, settings)
            say("3/4 Running the consumer: one Neo4j transaction and one feature record an event.")
            run_consumer(settings, until_end=True)
            for letter in tail.dead_letters(settings, until_end=True):
                say(f"Refused ({letter['reason']}): {letter['detail']}")
            say("4/4 Reading the features topic, and drawing the largest ring.")
            story = largest_ring(list(tail.features(settings, until_end=True)))
            with Graph(settings) as graph:
                write_page(load_ring(graph, story.suspect.event_id, "now"), page)
    return story


def _send(records: Records, settings: Settings) -> None:
    bad_rows = records.bad_rows()
    with Sender(settings) as sender:
        for line, record in records.located():
            try:
                sender.send(record)
            except BadRecord as fault:
                bad_rows.add(line, BadRow(fault.detail))
    bad_rows.settle()
