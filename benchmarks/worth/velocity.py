"""The features that a fraud team writes by hand: each value's past, in exact windows.

They use only the rows and verdicts that are earlier in the log, and share no code with pitwcc.
"""

from collections import Counter, defaultdict, deque
from math import inf, nan

import numpy as np

from benchmarks.worth.labelled import Verdict

HOUR, DAY = 3_600, 86_400
WINDOWS = (HOUR, DAY, 7 * DAY, 30 * DAY, inf)


class _Window:
    def __init__(self, seconds, others):
        self._seconds = seconds
        self._rows, self._verdicts, self._amount = deque(), deque(), 0.0
        self._partners = {column: Counter() for column in others}

    def add(self, record):
        if isinstance(record, Verdict):
            self._verdicts.append(record)
        else:
            self._rows.append(record)
            self._count(record, 1)

    def at(self, now):
        """Rows, their sum, verdicts, and the distinct partners in each other column."""
        start = now - self._seconds
        while self._rows and self._rows[0].seconds < start:
            self._count(self._rows.popleft(), -1)
        while self._verdicts and self._verdicts[0].seconds < start:
            self._verdicts.popleft()
        partners = map(len, self._partners.values())
        return [len(self._rows), self._amount, len(self._verdicts), *partners]

    def _count(self, row, sign):
        self._amount = self._amount + sign * row.amount if self._rows else 0.0
        for column, partners in self._partners.items():
            if (partner := row.values.get(column)) is not None:
                partners[partner] += sign
                if not partners[partner]:
                    del partners[partner]


class _Past:
    """Of one value in one column."""

    def __init__(self, others):
        self._windows = [_Window(seconds, others) for seconds in WINDOWS]
        self._first = self._last = nan

    def add(self, record):
        for window in self._windows:
            window.add(record)
        if not isinstance(record, Verdict):
            self._first, self._last = min(record.seconds, self._first), record.seconds

    def seen_by(self, row):
        """The windows, then age, idle time, fraud rate, and the amount against the usual one."""
        windows = [window.at(row.seconds) for window in self._windows]
        count, total, flagged, *_ = windows[-1]
        return [
            *(value for window in windows for value in window),
            row.seconds - self._first,
            row.seconds - self._last,
            flagged / count if count else nan,
            row.amount * count / total if total else nan,
        ]


def velocity(file):
    """A row for each event. A payer is also looked up among the payees, and the reverse."""
    labels = file.labels
    pasts = {
        column: defaultdict(lambda column=column: _Past([c for c in labels if c != column]))
        for column in labels
    }
    views = [(own, other) for own in labels for other in labels if labels[own] == labels[other]]
    width = len(WINDOWS) * (2 + len(labels)) + 4
    table = np.full((len(file.rows), len(views), width), nan, dtype=np.float32)
    lines = iter(table)
    for record in file.log:
        if isinstance(record, Verdict):
            row = record.row
        else:
            row, line = record, next(lines)
            for place, (own, other) in enumerate(views):
                if own in row.values:
                    line[place] = pasts[other][row.values[own]].seen_by(row)
        for column, value in row.values.items():
            pasts[column][value].add(record)
    return table.reshape(len(table), -1)
