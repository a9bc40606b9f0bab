"""Links written by hand, as arrays for the algorithms or as events for a graph."""

from collections import namedtuple
from datetime import UTC, datetime, timedelta

import numpy as np

from pitwcc.analyses.links.table import Links
from pitwcc.core.records import Event, Link, Thing

START = datetime(2024, 3, 1, tzinfo=UTC)
Row = namedtuple("Row", "source target second sequence amount ended", defaults=(None, False))


def as_links(rows):
    """`rows` must be in order of time, then sequence."""
    return Links(
        np.array([row.source for row in rows], np.int32),
        np.array([row.target for row in rows], np.int32),
        np.array([row.second * 1_000_000 for row in rows], np.int64),
        np.array([row.sequence for row in rows], np.int64),
        np.array([row.amount for row in rows], np.float64),
        np.array([row.ended for row in rows], bool),
    )


def one_a_second(source, target, amount=None):
    count = len(source)
    return Links(
        np.asarray(source, np.int32),
        np.asarray(target, np.int32),
        np.arange(count) * 1_000_000,
        np.arange(count) + 1,
        np.full(count, np.nan) if amount is None else np.asarray(amount, np.float64),
        np.zeros(count, bool),
    )


def linking(event_id, days, source, target, amount=None, ended=False, link_type="T"):
    things = [Thing(source, ["Party"]), Thing(target, ["Party"])]
    link = Link(link_type, source, target, amount, ended)
    return Event(event_id, START + timedelta(days=days), things, links=[link])
