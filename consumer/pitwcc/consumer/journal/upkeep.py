"""Brings the journal up to a graph, before records are judged afresh."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, cast

from pitwcc.consumer.journal.notes import Era, Journal, Note, era_note, opening_note, refusals_note
from pitwcc.consumer.recovery.stretches import Today
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.lineage import is_off_topic, settings_notes
from pitwcc.graph.stored import PAGE, stored_rejections
from pitwcc.kafka.cluster import Source

if TYPE_CHECKING:
    from pitwcc.matching.matcher import RuleMatcher


def missing_notes(
    graph: Graph,
    checkpoint: Checkpoint,
    journal: Journal,
    source: Source,
    today: Today,
    refusals_from: int,
) -> Iterator[list[Note]]:
    """A list for each transaction. `journal` must have read one before the next is asked for.

    `checkpoint` has yet to adopt today's settings.
    """
    applied, stored = checkpoint.next_offset, today.policy.stored()
    rules = cast("RuleMatcher", today.policy.matcher).content if today.policy.matcher else None
    off_topic = list(filter(is_off_topic, checkpoint.lineage))
    era = Era(applied, stored, rules, today.codec.description(), off_topic)

    if not journal.is_open:
        # A graph knows only its latest settings. A rebuild has to bring any earlier ones itself.
        earlier = checkpoint.stored_settings if checkpoint.records else stored
        assert earlier is not None, "a record is applied only under stored settings"
        first = era._replace(
            offset=0,
            settings=earlier,
            rules=era.rules if earlier.get("rules") == stored.get("rules") else None,
            needs=[*settings_notes(checkpoint), *off_topic],
        )
        yield [opening_note(source.topic_id), era_note(first)]

    refused = stored_rejections(graph, checkpoint.log, refusals_from, applied)
    while page := list(islice(refused, PAGE)):
        yield [refusals_note(page)]

    last = journal.eras[-1]
    # What this graph was allowed to lack, the next one may lack too.
    kept = [note for note in last.needs if note in checkpoint.lineage]
    era = era._replace(needs=list(dict.fromkeys([*kept, *off_topic])))
    if era != last._replace(offset=applied) or journal.reach > applied:
        yield [era_note(era)]
