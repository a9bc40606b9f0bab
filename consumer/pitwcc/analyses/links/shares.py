"""Stores the weights of pairs as `SHARES` relationships, in place of the earlier ones.

A Thing's old weights go in the transaction that brings its first new ones. So a reader, or a run
that was cut short, never finds two weights for one pair.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import neo4j

from pitwcc.graph.connection import Graph, statement

BATCH = 10_000
# More old weights than this are deleted over several transactions, to bound Neo4j's memory.
MOST_DELETED = 50_000

Row = Mapping[str, Any]


def replace_shares(graph: Graph, of: str, via: str, rows: Iterable[Row]) -> int:
    """Returns how many were stored."""
    labels = {"of": of, "via": via}
    stale = {row["thing_id"] for row in graph.stream("links/sharing_things", **labels)}
    stored, rows = 0, iter(rows)
    with graph.session() as session:
        while (batch := list(islice(rows, BATCH))) or stale:
            cleared = stale & {row["a"] for row in batch} if batch else set(islice(stale, BATCH))
            # The driver repeats a transaction that lost a deadlock, as one may to the consumer.
            while not session.execute_write(_replace, labels, list(cleared), batch):
                pass
            stale -= cleared
            stored += len(batch)
    return stored


def _replace(
    transaction: neo4j.ManagedTransaction,
    labels: dict[str, str],
    cleared: list[str],
    batch: Sequence[Row],
) -> bool:
    """False when old weights may be left, and so the new ones must wait."""
    old = {"thing_ids": cleared, "limit": MOST_DELETED, **labels}
    if transaction.run(statement("links/delete_shares"), old).value() == [MOST_DELETED]:
        return False
    new = {column: [row[column] for row in batch] for column in ("a", "b", "weight", "jaccard")}
    transaction.run(statement("links/create_shares"), {**new, **labels}).consume()
    return True
