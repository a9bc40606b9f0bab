"""Plans batches with the core and commits them, for the consumer and the backfill alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any

from pitwcc.core.cache import BYTES_AN_ENTRY, Cache
from pitwcc.core.forest import Arrival, Forest
from pitwcc.core.limits import Limits
from pitwcc.core.outcomes import (
    Applied,
    Backfilled,
    Duplicate,
    NewNames,
    Outcome,
    Rejected,
    Verdict,
)
from pitwcc.core.policy import Policy
from pitwcc.graph.checkpoint import Checkpoint, confirm, lost_claim, update
from pitwcc.graph.connection import Graph
from pitwcc.graph.recall import GraphRecall
from pitwcc.graph.transaction import Transaction

# A transaction ends with the record that takes it past these bytes, and a statement likewise.
TRANSACTION_BYTES = 4_000_000
STATEMENT_BYTES = 4_000_000


@dataclass(frozen=True, slots=True)
class Plan:
    number: int  # among its writer's, from 1
    outcomes: list[Outcome]
    transactions: list[dict[str, Any]]
    checkpoint: Checkpoint  # as it will be once these are committed
    cache_hits: int
    cache_misses: int


class GraphWriter:
    """Holds a claim on the graph, and a cache that runs ahead of it.

    Plans are committed in the order they were made; the next may be made meanwhile, on another
    thread. After any failure the cache may be wrong: discard the writer and claim again.
    """

    def __init__(
        self,
        graph: Graph,
        claimed: Checkpoint,
        policy: Policy,
        limits: Limits,
        *,
        group_commit: int,
        cache_size: int,
        adopting: bool = False,
    ) -> None:
        self._writing = Lock()
        self._recall = GraphRecall(graph, policy, self._writing, adopting)
        self._graph = graph
        self._planned = claimed
        self._group_commit = group_commit
        self._forest = Forest(
            policy,
            limits,
            recall=self._recall,
            sequence=claimed.sequence,
            labels=claimed.labels,
            link_types=claimed.link_types,
            warned_of_giant=claimed.warned_of_giant,
            adopting=adopting,
        )
        self._cache = Cache(self._forest.memory, cache_size * BYTES_AN_ENTRY)
        self._plans_made = self._plans_written = 0

    @property
    def checkpoint(self) -> Checkpoint:
        """As it will be once every plan so far is committed."""
        return self._planned

    def trim_cache(self) -> None:
        """Between two plans, on their thread. What an unwritten plan used stays in any case."""
        self._cache.trim(self._plans_written)

    def plan(self, arrivals: Sequence[Arrival], offsets: Sequence[int] | None = None) -> Plan:
        outcomes = self._forest.apply_batch(arrivals)
        self._plans_made += 1
        self._cache.keep(self._plans_made, self._recall.used, outcomes)
        totals = {name: getattr(self._planned, name) for name in Checkpoint.__slots__}
        transactions, start = [], 0
        while start < len(outcomes):
            transaction, after = Transaction(self._planned.log), totals["records"]
            moved: dict[str, Any] = {}
            for index in range(start, min(start + self._group_commit, len(outcomes))):
                offset = None if offsets is None else offsets[index]
                transaction.add(outcomes[index], offset)
                changes = _move(totals, outcomes[index], offset)
                totals.update(changes)
                moved.update(changes)
                start += 1
                if transaction.size >= TRANSACTION_BYTES:
                    break
            for names in moved.keys() & NewNames._fields:
                transaction.count(moved[names])
            transactions.append({"after": after, "checkpoint": moved, **transaction.parameters()})
        self._planned = Checkpoint(**totals)
        return Plan(
            number=self._plans_made,
            outcomes=outcomes,
            transactions=transactions,
            checkpoint=self._planned,
            cache_hits=self._recall.hits,
            cache_misses=self._recall.misses,
        )

    def commit(self, plan: Plan) -> None:
        with self._writing:
            commit_transactions(self._graph, plan.checkpoint, plan.transactions)
        self._plans_written = plan.number

    def skip_to(self, offset: int) -> bool:
        """Move the checkpoint over offsets that hold no record, with every plan committed."""
        behind = offset > self._planned.next_offset
        if behind:
            self._planned = update(self._graph, self._planned, next_offset=offset)
        return behind

    def confirm(self) -> None:
        confirm(self._graph, self._planned)

    def release(self, **changes: Any) -> Checkpoint:
        """Say that this writer has stopped."""
        return update(self._graph, self._planned, running=False, **changes)


def commit_transactions(graph: Graph, mine: Checkpoint, transactions: list[dict[str, Any]]) -> None:
    for some in _statements(transactions):
        batch = {"writer": mine.writer, "epoch": mine.epoch, "transactions": some}
        ((committed,),) = graph.run("write/apply", batch=batch)
        if committed != len(some):
            raise lost_claim(graph, mine)


def _statements(transactions: list[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    """Neo4j holds all of a statement's parameters in memory until its last transaction is over."""
    start = size = 0
    for stop, transaction in enumerate(transactions, 1):
        size += transaction["size"]
        if size >= STATEMENT_BYTES or stop == len(transactions):
            yield transactions[start:stop]
            start, size = stop, 0


def _move(totals: dict[str, Any], outcome: Outcome, offset: int | None) -> dict[str, Any]:
    """What one record changes on the checkpoint.

    One with no offset publishes nothing: any repeat is a duplicate, and a fault is no dead letter.
    """
    changes = {"records": totals["records"] + 1}
    if offset is not None:
        changes["next_offset"] = offset + 1
    if isinstance(outcome, Applied):
        changes["sequence"] = outcome.features.sequence
        if outcome.features.component_size > totals["largest_component"]:
            changes["largest_component"] = outcome.features.component_size
        if labels := outcome.new_names.labels:
            changes["labels"] = [*totals["labels"], *labels]
        if link_types := outcome.new_names.link_types:
            changes["link_types"] = [*totals["link_types"], *link_types]
        if outcome.giant:
            changes["warned_of_giant"] = True
    elif isinstance(outcome, Duplicate) or (isinstance(outcome, Backfilled) and offset is None):
        changes["duplicates"] = totals["duplicates"] + 1
    elif isinstance(outcome, Rejected) and offset is not None:
        changes["rejections"] = totals["rejections"] + 1
    elif isinstance(outcome, Verdict):
        changes["verdicts"] = totals["verdicts"] + 1
    return changes
