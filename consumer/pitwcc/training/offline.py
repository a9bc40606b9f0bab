"""Feature rows with no servers, from the forest that the consumer uses."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.outcomes import Applied, Rejected
from pitwcc.core.policy import Policy
from pitwcc.core.records import Features, Record
from pitwcc.files.faults import BadRows
from pitwcc.files.records import Source, read_records
from pitwcc.files.scratch import Sorter
from pitwcc.mapping.faults import BadRow, note


def file_features(source: Source, policy: Policy, limits: Limits) -> Iterator[Features]:
    with read_records(source, limits) as records:
        yield from features_of(records.located(), records.bad_rows(), policy, limits)


def features_of(
    located: Iterable[tuple[int, Record]],
    bad_rows: BadRows,
    policy: Policy,
    limits: Limits,
    warn: Callable[[str], None] = note,
) -> Iterator[Features]:
    """A row for each new event. What would be a dead letter is a bad row, settled at the end."""
    forest = Forest(policy, limits)
    for line, record in located:
        outcome = forest.apply(record)
        if isinstance(outcome, Applied):
            if outcome.giant:
                warn(outcome.giant)
            yield outcome.features
        elif isinstance(outcome, Rejected):
            bad_rows.add(line, BadRow(outcome.detail))
    bad_rows.settle()


def all_or_none(features: Iterable[Features]) -> Iterator[Features]:
    """Hold the rows back until the last is known, since a pipe can't take any back."""
    with closing(Sorter()) as held:
        for row in features:
            held.add((row.sequence, pickle.dumps(row.as_dict())))
        for _, payload in held:
            yield Features(**pickle.loads(payload))
