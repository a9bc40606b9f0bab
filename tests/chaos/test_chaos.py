from dataclasses import replace

from pitwcc.tools.init import initialise
from tests.chaos.faults import SPARING_THE_SERVERS
from tests.chaos.run import differences, outputs, run_chaos
from tests.support.seeded_log import consume
from tests.support.topics import changed, move_group


def test_each_fault_of_the_consumer_once_leaves_the_outputs_of_an_undisturbed_run(settings):
    """Faults of the servers are in tests/consumer/test_outages.py, and `make chaos` has all."""
    settings = changed(settings, history=["1h", "7d"])
    report = run_chaos(settings, seed=3, events=1_000, faults=len(SPARING_THE_SERVERS))
    assert report.problems == []
    assert set(report.struck) == set(SPARING_THE_SERVERS)
    # Ten kinds wait in a trap for their work, and so cannot miss it.
    assert report.in_flight.total() >= 10
    assert report.dead_letters > 50


def test_the_check_finds_a_record_that_is_repeated_lost_moved_or_changed(settings):
    initialise(settings)
    consume(settings, 0, 60)
    expected = outputs(settings)
    assert list(differences(outputs(settings), expected)) == []

    move_group(settings, 50)
    consume(settings)
    found = list(differences(outputs(settings), expected))
    assert [each.partition(",")[0] for each in found] == ["features", "dead letters"]

    first, second, *rest = expected["features"]
    altered = (first[0], replace(first[1], component_size=2), first[2])
    for features in ([first, *rest], [second, first, *rest], [altered, second, *rest]):
        assert len(list(differences(expected | {"features": features}, expected))) == 1
