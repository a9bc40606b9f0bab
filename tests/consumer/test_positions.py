"""The rules for the two positions, with no server."""

from dataclasses import replace

import pytest

from pitwcc.consumer.recovery.positions import (
    Gap,
    Published,
    bind,
    check_catch_up,
    from_group,
    to_metadata,
)
from pitwcc.errors import UsageError
from pitwcc.graph.checkpoint import Checkpoint, superseded
from pitwcc.kafka.cluster import Extent, Source

SOURCE = Source("events", "id-1", 2)
AT_40 = Checkpoint(topic="events", topic_id="id-1", partition=2, next_offset=40, records=38)


@pytest.mark.parametrize("extent", [Extent(0, 40), Extent(40, 40), Extent(40, 90)])
def test_a_checkpoint_within_the_topic_stays(extent):
    assert bind(AT_40, SOURCE, extent, accept_gap=False) == AT_40


@pytest.mark.parametrize(
    ("source", "extent", "words", "offset", "log"),
    [
        (SOURCE, Extent(41, 90), "offsets 40 to 40 were deleted", 41, 0),
        (SOURCE, Extent(5, 39), "cut short: it ends at offset 39", 5, 1),
        (Source("events", "id-2", 2), Extent(0, 90), "its id was id-1 and is id-2", 0, 1),
    ],
)
def test_a_gap_needs_consent_and_leaves_a_note(source, extent, words, offset, log):
    with pytest.raises(Gap, match=f"{words}.*--accept-gap"):
        bind(AT_40, source, extent, accept_gap=False)
    placed = bind(AT_40, source, extent, accept_gap=True)
    assert (placed.next_offset, placed.log, len(placed.lineage)) == (offset, log, 1)


@pytest.mark.parametrize("source", [Source("other", "id-1", 2), Source("events", "id-1", 0)])
def test_no_consent_moves_a_graph_to_another_partition(source):
    with pytest.raises(UsageError, match="built from partition 2 of events"):
        bind(AT_40, source, Extent(0, 90), accept_gap=True)


def test_missing_lineage_matters_only_when_the_graph_has_to_catch_up():
    extent, notes = Extent(0, 90), ["backfill x"]
    assert check_catch_up(AT_40, Published(40, notes), extent, False) == 40
    assert check_catch_up(replace(AT_40, lineage=notes), Published(41, notes), extent, False) == 41
    assert check_catch_up(AT_40, Published(41, notes), extent, True) == 41
    with pytest.raises(Gap, match="lacks: backfill x"):
        check_catch_up(AT_40, Published(41, notes), extent, False)


def test_a_group_past_the_end_needs_consent():
    with pytest.raises(Gap, match="offset is 91, but the topic ends at 90"):
        check_catch_up(AT_40, Published(91), Extent(0, 90), False)
    assert check_catch_up(AT_40, Published(91), Extent(0, 90), True) == 90


def test_the_groups_metadata_ties_an_offset_to_its_topic():
    metadata = to_metadata(replace(AT_40, lineage=["note"]))
    assert from_group(7, metadata, SOURCE) == Published(7, ["note"], False, (40, 38, 0, 0))
    assert from_group(7, metadata, Source("events", "id-2", 2)) is None
    for foreign in ("", "text", "[]", "{}"):
        assert from_group(7, foreign, SOURCE) == Published(7)


def test_a_long_lineage_still_fits_a_brokers_limit_on_metadata():
    notes = [f"lost offsets {10**18} to {10**18 + n}" for n in range(500)]
    assert len(to_metadata(replace(AT_40, lineage=notes))) < 4_096


def test_a_newer_writer_is_told_from_a_restored_graph():
    mine = Checkpoint(writer="me", epoch=5)
    assert superseded(mine, Checkpoint(writer="me", epoch=3)) is None
    assert superseded(mine, Checkpoint()) is None
    assert "has taken this graph: you" in str(superseded(mine, Checkpoint(writer="you", epoch=6)))
    assert "restored" in str(superseded(mine, Checkpoint(writer="you", epoch=4)))
