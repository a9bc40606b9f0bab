import random

from tests.chaos.ingest_stream import next_round, problems


def test_the_check_finds_an_output_that_is_lost_repeated_changed_late_or_early():
    sent = next_round(random.Random(1), 0)
    for offset, each in enumerate(sent):
        each.origin, each.backlog = (each.topic, offset, 0), 0
    due = sorted((each for each in sent if each.kind), key=lambda each: each.is_early)
    right = [(each.origin, each.kind, each.gives) for each in due]
    assert not list(problems(sent, right))

    def found(outputs):
        return " ".join(problems(sent, outputs))

    assert "1 lost" in found(right[1:])
    assert "1 repeated" in found([right[0], *right])
    assert "unexpected" in found([(*right[0][:2], ("other",)), *right[1:]])
    first = next(each for each in right if each[1] == "event")
    assert "out of time order" in found(sorted(right, key=lambda each: each is first))
    assert "before their events" in found(sorted(right, key=lambda each: each[1] != "flag"))
