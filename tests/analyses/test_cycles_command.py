import random
import subprocess
from datetime import timedelta
from math import isnan

import pytest

from pitwcc.analyses.links import loading
from pitwcc.analyses.links.loading import Period, load_links
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Link, Thing
from pitwcc.core.times import to_micros
from pitwcc.errors import PitwccError
from tests.support.building import build_graph
from tests.support.command import COMMAND, environment, pitwcc
from tests.support.link_cases import START, linking

ODD_TYPE = "pa`id'}]->() // \\u0060"


def test_links_load_in_time_order_across_pages_ties_and_late_events(graph, monkeypatch):
    monkeypatch.setattr(loading, "LINKS_A_PAGE", 7)
    rng = random.Random(8)
    times = [START + timedelta(microseconds=n) for n in (0, 1, 2, 999_999, 10**6, 10**9, 10**11)]

    def link():
        kind, amount = rng.choice([ODD_TYPE, ODD_TYPE, "other"]), rng.choice([None, 0.0, 2.5])
        return Link(kind, *rng.choices("abcd", k=2), amount, rng.random() < 0.2)

    things = [Thing(name) for name in "abcd"]
    events = [
        Event(f"e{n}", rng.choice(times), things, links=[link() for _ in range(rng.randrange(4))])
        for n in range(40)
    ]
    build_graph(graph, events, Policy(hub_limit=3))

    for first, last in [(None, None), (times[1], times[4]), (None, START - timedelta(1))]:
        stored = load_links(graph, ODD_TYPE, Period(first, last))
        links, ids = stored.links, stored.thing_ids
        amounts = [None if isnan(amount) else amount for amount in links.amount]
        loaded = [
            (stored.event_ids[n], links.time[n], Link(ODD_TYPE, ids[a], ids[b], amounts[n], ended))
            for n, (a, b, ended) in enumerate(
                zip(links.source, links.target, links.ended, strict=True)
            )
        ]
        assert loaded == [
            (event.event_id, to_micros(event.timestamp), each)
            for event in sorted(events, key=lambda event: event.timestamp)
            for each in event.links
            if each.type == ODD_TYPE and (first or START) <= event.timestamp <= (last or times[-1])
        ]


def test_a_range_includes_its_ends_and_missing_amounts_are_counted(graph, graph_settings):
    build_graph(
        graph,
        [linking("back", 2, "b", "a"), linking("out", 1, "a", "b"), linking("on", 3, "a", "b", 5)],
    )

    def ask(*options):
        return pitwcc(graph_settings, "query", "cycles", "--type", "T", *options)

    within = ask("--from", "2024-03-02", "--to", "2024-03-03", "--list", "--limit", 1)
    assert [(row["event_ids"], row["total"]) for row in within.rows] == [(["out", "back"], None)]
    assert within.stderr == ""
    assert [(row["transfers"], row["total"]) for row in ask("--at", "now").rows] == [(3, 5)]
    strict = ask("--amount-tolerance", 0.5)
    assert strict.rows == []
    assert "no amount: 2" in strict.stderr


def test_an_endless_list_streams_and_ends_quietly_when_the_pipe_closes(graph, graph_settings):
    ring = [(str(n // 5), str((n // 5 + 1) % 20)) for n in range(100)]
    build_graph(graph, [linking(f"e{n}", n, *ends) for n, ends in enumerate(ring)])
    with subprocess.Popen(
        [*COMMAND, "query", "cycles", "--type", "T", "--list"],
        env=environment(graph_settings),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        assert b'"transfers": 20' in process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_an_unknown_type_names_those_that_exist(graph):
    build_graph(graph, [linking("e", 0, "a", "b", link_type="PAID")])
    with pytest.raises(PitwccError, match=r"type 'paid'\. There are: 'PAID'"):
        load_links(graph, "paid", Period())


def test_a_graph_without_links_says_how_to_send_them(graph):
    build_graph(graph, [Event("e", START)])
    with pytest.raises(PitwccError, match="--link"):
        load_links(graph, "PAID", Period())


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--list --communities", "one of them"),
        ("--limit 3", "Add --list"),
        ("--amount-tolerance nan", "fraction"),
        ("--from 2024-02-01 --at 2024-01-01", "after the end"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, said):
    done = pitwcc(None, "query", "cycles", "--type", "T", *options.split(), check=False)
    assert done.returncode == 2
    assert said in done.stderr
