from collections import Counter

import networkx as nx

from pitwcc.core.limits import Limits
from pitwcc.core.records import Event, Flag
from pitwcc.demo.sample import RING_CELLS, as_json_lines, sample_records
from pitwcc.files.records import Source, read_records


def test_the_seed_decides_the_sample():
    assert sample_records(1, customers=50) == sample_records(1, customers=50)
    assert sample_records(1, customers=50) != sample_records(2, customers=50)


def test_the_planted_rings_stand_out_and_draw_chargebacks():
    records = sample_records()
    events = {each.event_id: each for each in records if isinstance(each, Event)}
    graph = nx.Graph((name, thing) for name, each in events.items() for thing in each.things)
    components = [events.keys() & nodes for nodes in nx.connected_components(graph)]
    rings = [members for members in components if len(members) > 5]
    assert len(rings) == len(RING_CELLS)

    flags = [each for each in records if isinstance(each, Flag)]
    assert all(flag.timestamp > events[flag.event_id].timestamp for flag in flags)
    assert {flag.event_id for flag in flags} & max(rings, key=len)
    assert Counter(flag.flagged for flag in flags).keys() == {True, False}


def test_the_sample_file_reads_back_with_no_mapping(tmp_path):
    records, path = sample_records(customers=50), tmp_path / "sample.jsonl"
    path.write_text(as_json_lines(records))
    with read_records([Source(path)], Limits()) as read:
        assert as_json_lines(read) == as_json_lines(records)
