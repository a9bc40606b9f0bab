"""Runs something by columns and record by record, whatever the size of its input."""

import re
from contextlib import contextmanager
from unittest.mock import patch


def by_records():
    return patch("pitwcc.training.choosing.SMALL_BYTES", float("inf"))


@contextmanager
def by_columns():
    """In small pieces, so that a short log crosses every kind of boundary."""
    with (
        patch("pitwcc.training.choosing.SMALL_BYTES", 0),
        patch("pitwcc.training.choosing.FEW_EVENTS", 0),
        patch("pitwcc.training.offline.Forest", None),
        patch("pitwcc.files.formats.skimming.BLOCK_BYTES", 5_000),
        patch("pitwcc.files.formats.blocks.BLOCK_BYTES", 5_000),
        patch("pitwcc.files.formats.arrow.BLOCK_ROWS", 90),
        patch("pitwcc.columnar.rows._MOST_ROWS", 70),
        patch("pitwcc.columnar.components._MEMBERS_AT_ONCE", 30),
    ):
        yield


def timeless(said):
    """Without the time of the run, which one message gives."""
    return re.sub(r"after \S+, when it was sent", "", said)


def both(run):
    with by_columns():
        ours = run()
    with by_records():
        return ours, run()
