"""Gathers the facts that `positions` rules on, and changes nothing.

A start surveys twice: before it claims anything, so that a refusal unseats nobody, and again once
it has fenced every other writer, when the facts are final.
"""

from dataclasses import dataclass, replace
from io import BytesIO

from fastavro import schemaless_writer

from pitwcc.consumer.journal.notes import Journal, Tally
from pitwcc.consumer.journal.storage import JournalReader
from pitwcc.consumer.recovery import positions
from pitwcc.consumer.recovery.last_outputs import OutputSearch
from pitwcc.consumer.recovery.positions import Published
from pitwcc.errors import Gap
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.lineage import is_off_topic
from pitwcc.graph.stored import stored_features, stored_rejections
from pitwcc.kafka.clients import CALL_SECONDS
from pitwcc.kafka.cluster import NO_TOPIC_ID, Cluster, Extent, Source, ids_differ, is_known
from pitwcc.kafka.outputs import Route
from pitwcc.kafka.partition_reader import Reader
from pitwcc.kafka.topic_checks import Inspection

_RECENT_OFFSETS = 200


@dataclass(frozen=True, slots=True)
class Stranded:
    """Records that were applied from an earlier topic, and may never have been published."""

    source: Source
    log: int
    start: int | None  # None if nothing tells how far they were
    stop: int


@dataclass(frozen=True, slots=True)
class Course:
    """Where a consumer goes on from."""

    placed: Checkpoint  # bound to the topic as it is now
    extent: Extent
    published: Published  # its lineage is what a graph that catches up must have
    metadata: str  # of the group's offset
    journal: Journal
    judged_to: int  # before this offset, the journal says what became of each record
    tallies: dict[int, Tally]  # what the graph must count on its way, by offset
    accepts_difference: bool
    stranded: Stranded | None

    @property
    def caught_up_at(self) -> int:
        """After a rewind, the journal reaches beyond the group's offset."""
        return max(self.published.offset, self.judged_to)

    @property
    def lacks_tally(self) -> bool:
        """Whether a consumer that counted nothing, and not an operator, set the group's offset."""
        return bool(self.metadata) and self.published.tally is None


class Survey:
    def __init__(
        self, graph: Graph, cluster: Cluster, topics: Inspection, accept_gap: bool
    ) -> None:
        self.topics = topics
        self._graph = graph
        self.cluster = cluster
        self._accept_gap = accept_gap
        self._journals: JournalReader | None = None
        self._patience = 0
        self._was_running = False

    @property
    def route(self) -> Route:
        return self.topics.route

    def course(self, checkpoint: Checkpoint, events: Reader, is_final: bool = False) -> Course:
        """Raises `Gap` if an operator has to decide. Only a final survey waits for transactions."""
        self._patience = CALL_SECONDS if is_final else 0
        if not is_final:  # by then this process's own claim has marked the graph as running
            self._was_running = checkpoint.running
        source = self.route.source
        if checkpoint.difference and not self._accept_gap:
            raise Gap(checkpoint.difference)
        positions.check_source(checkpoint, source)
        extent = self.cluster.extent(source)
        misplaced = self._misplaced(checkpoint, extent, events)
        placed = positions.bind(checkpoint, source, extent, self._accept_gap, misplaced)
        committed = (
            events.committed(source.partition)
            if is_final
            else self.cluster.last_group_offset(source)
        )
        journal, stranded = self._journal(checkpoint, placed), None
        if placed.log == checkpoint.log:
            published, metadata = self._published(placed, extent, committed)
        else:
            stranded = self._stranded(checkpoint, committed, journal)
            if ids_differ(checkpoint.topic_id, source.topic_id):
                published, metadata = self._published(placed, extent, committed, exact=True)
            else:  # the same offsets now name other records, and no id tells them apart
                published, metadata = Published(placed.next_offset), ""
        if not self._applies(journal, placed, published, is_rebound=stranded is not None):
            journal = Journal()

        extent = self.cluster.extent(source)  # A running consumer may have passed the old end.
        accepts = self._accept_gap or checkpoint.catch_up == "accepted"
        judged_to = min(self._judged_to(journal, published), extent.end)
        if journal.is_open:
            others = () if published.is_journalled else published.lineage
            needs = dict.fromkeys([*journal.eras[-1].needs, *others])
            published = published._replace(lineage=list(needs))
        # Notes of settings can be weighed only by a consumer, which knows its own.
        off_topic = published._replace(lineage=list(filter(is_off_topic, published.lineage)))
        offset = positions.check_catch_up(placed, off_topic, extent, accepts)
        self._check_originals(placed, offset, extent)
        noted = {each.offset: each for each in [*journal.tallies, published.tally] if each}
        last_before = (
            max((at for at in noted if placed.next_offset <= at <= stop), default=None)
            for stop in (offset, judged_to)
        )
        return Course(
            placed=placed,
            extent=extent,
            published=published._replace(offset=offset),
            metadata=metadata,
            journal=journal,
            judged_to=judged_to,
            tallies={at: noted[at] for at in last_before if at is not None},
            accepts_difference=accepts,
            stranded=stranded,
        )

    def _misplaced(self, checkpoint: Checkpoint, extent: Extent, events: Reader) -> int | None:
        """Without both ids, the last event that was applied has to identify the topic."""
        applied = checkpoint.next_offset
        if applied > extent.end or all(
            map(is_known, (checkpoint.topic_id, self.route.source.topic_id))
        ):
            return None
        since = max(extent.start, applied - _RECENT_OFFSETS)
        if not (recent := list(stored_features(self._graph, checkpoint.log, since, applied))):
            return None
        offset, features = recent[-1]
        # Every writer schema and wire format holds the id as an Avro string.
        schemaless_writer(event_id := BytesIO(), "string", features.event_id)
        found = events.read(self.route.source.partition, offset, offset + 1)
        return None if any(event_id.getvalue() in (m.value() or b"") for m in found) else offset

    def _journal(self, checkpoint: Checkpoint, placed: Checkpoint) -> Journal:
        if self.route.journal is None:
            return Journal()
        keeps_from = min(checkpoint.next_offset, placed.next_offset)
        if self._journals is None or keeps_from < self._journals.journal.keeps_from:
            self._journals = JournalReader(self.cluster, self.route.source, keeps_from)
        self._journals.catch_up(self.route.journal.topic, self._patience)
        return self._journals.journal

    def _applies(
        self, journal: Journal, placed: Checkpoint, published: Published, is_rebound: bool
    ) -> bool:
        topic_id = self.route.source.topic_id
        if not journal.is_open or ids_differ(journal.topic_id, topic_id):
            return False
        if is_rebound:
            return journal.topic_id == topic_id and published.offset > placed.next_offset
        if published.lineage and not published.is_journalled:
            # A writer that kept no journal has been at work, so a graph that is there knows better.
            return placed.next_offset < published.offset
        if placed.next_offset > journal.reach:
            # They differ if such a writer changed them, and the group was moved afterwards.
            return placed.stored_settings == journal.eras[-1].settings
        # With nothing applied and nothing published, everything starts afresh.
        return bool(placed.next_offset or published.offset)

    def _judged_to(self, journal: Journal, published: Published) -> int:
        if not journal.is_open:
            return 0
        if published.is_journalled:
            return max(journal.reach, published.offset)
        if published.lineage:  # committed by a writer that kept no journal
            return journal.reach
        # Kafka's tools may have moved the group past records that were never judged.
        search = OutputSearch(self.cluster, self.route.source, self._patience)
        return max(journal.reach, search.after_last(self.route.features) or 0)

    def _published(
        self,
        placed: Checkpoint,
        extent: Extent,
        committed: tuple[int, str] | None,
        exact: bool = False,
    ) -> tuple[Published, str]:
        if committed and (published := positions.from_group(*committed, self.route.source)):
            return published, committed[1]
        search = OutputSearch(self.cluster, self.route.source, self._patience, exact)
        return Published(self._after_last_output(search, placed, extent)), ""

    def _after_last_output(self, search: OutputSearch, placed: Checkpoint, extent: Extent) -> int:
        """With no group offset, on a first run or after expiry, the outputs have to tell."""
        after_feature = search.after_last(self.route.features)
        after_dead_letter = search.after_last(self.route.dead_letters)
        known = max(after_feature or 0, after_dead_letter or 0)
        rejections = stored_rejections(self._graph, placed.log, known, placed.next_offset)
        if after_feature is None and (placed.records or known < extent.end):
            doubtful = self.route.features.topic
        elif after_dead_letter is None and any(rejections):
            doubtful = self.route.dead_letters.topic
        else:
            return known
        if self._accept_gap:
            return max(known, placed.next_offset)
        raise Gap(
            f"The group {self.cluster.settings.group_id} has no offset, and {doubtful} has lost "
            "its old records, so what was published cannot be known. Check PITWCC_GROUP_ID. Or set "
            "the offset with Kafka's consumer-groups tool, or pass --accept-gap to publish from "
            f"the graph's checkpoint, offset {placed.next_offset}."
        )

    def _stranded(
        self, checkpoint: Checkpoint, committed: tuple[int, str] | None, journal: Journal
    ) -> Stranded:
        """Deleting a topic deletes its group offsets, so everything else that tells is asked."""
        source = replace(self.route.source, topic_id=checkpoint.topic_id or NO_TOPIC_ID)
        search = OutputSearch(self.cluster, source, self._patience)
        known = [search.after_last(self.route.features)]
        if known == [0] and (self.topics.features_are_new or not self._was_running):
            known = []  # That none of its records are there does not show that none were.
        # With no metadata of ours, it was set on the new topic.
        if (group := committed and positions.from_group(*committed, source)) and group.lineage:
            known.append(group.offset)
        if journal.tallies and not ids_differ(journal.topic_id, source.topic_id):
            known.append(journal.tallies[-1].offset)
        unless_known = None if self._was_running else checkpoint.next_offset
        start = max((each for each in known if each is not None), default=unless_known)
        if start is not None:
            start = max(start, search.after_last(self.route.dead_letters) or 0)
        return Stranded(source, checkpoint.log, start, checkpoint.next_offset)

    def _check_originals(self, placed: Checkpoint, publish_from: int, extent: Extent) -> None:
        """Features are published again from the graph, but a dead letter needs its bytes."""
        lost = next(stored_rejections(self._graph, placed.log, publish_from, extent.start), None)
        if lost and not self._accept_gap:
            raise Gap(
                f"The dead letter for offset {lost[0]} is due, but the topic now starts at "
                f"{extent.start}. Move the group to that offset, or pass --accept-gap to publish "
                "such dead letters without their bytes."
            )
