import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import pitwcc
from pitwcc.consumer.attempts import run_consumer
from pitwcc.tools.init import initialise
from tests.support import command
from tests.support.oracle import Oracle
from tests.support.streams import event, flag
from tests.support.topics import messages

EVENTS = [event(name, n, "x") for n, name in enumerate("abcd")]


@pytest.fixture
def where(settings):
    initialise(settings)
    return settings.model_dump(include={"bootstrap_servers", "events_topic", "features_topic"})


def test_tail_gives_flat_rows_with_no_label(settings, where):
    with pitwcc.EventProducer(**where) as producer:
        producer.send(event("a", 0, "x", amount=3))
        producer.send(flag("a", 1))
        producer.send(event("b", 3_601, "x"))
    run_consumer(settings.model_copy(update={"history": ["1h"]}), until_end=True)
    a, b = command.pitwcc(settings, "tail", "features", "--flat", "--until-end").rows
    assert (a["attributes_amount"], b["history_Card_flagged_1h"]) == (3, 0.5)
    assert not {"label", "label_time", "attributes", "history"} & {*a, *b}


def test_a_reader_resumes_at_the_record_that_it_had_not_finished(settings, where):
    with pitwcc.EventProducer(**where) as producer:
        for each in EVENTS:
            producer.send(each)
    run_consumer(settings, until_end=True)
    expected, group = Oracle(EVENTS).outcomes, f"{settings.group_id}-scorer"

    with closing(pitwcc.read_features(resume_as=group, **where)) as rows:
        assert [next(rows), next(rows)] == expected[:2]
    assert list(pitwcc.read_features(resume_as=group, until_end=True, **where)) == expected[1:]
    assert list(pitwcc.read_features(resume_as=group, until_end=True, **where)) == []
    assert list(pitwcc.read_features(until_end=True, **where)) == expected


def test_a_bad_record_is_refused_and_the_rest_are_sent(settings, where):
    naive = replace(EVENTS[0], timestamp=EVENTS[0].timestamp.replace(tzinfo=None))
    with pitwcc.EventProducer(**where) as producer:
        for bad, words in ((naive, "with a zone"), ({"event_id": "a"}, "an Event or a Flag")):
            with pytest.raises(pitwcc.PitwccError, match=words):
                producer.send(bad)
        producer.send(EVENTS[1])
    assert [each.key() for each in messages(settings, settings.events_topic)] == [b"b"]


@pytest.mark.parametrize("call", [pitwcc.EventProducer, pitwcc.read_features])
def test_a_misspelt_setting_is_named_at_once(call):
    with pytest.raises(pitwcc.PitwccError, match="Did you mean events_topic"):
        call(event_topic="payments")


def test_the_docs_cover_every_public_name():
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    assert set(pitwcc.__all__) <= set(re.findall(r"`(\w+)", page))
