"""Thing history in the graph: stored, read back cold, folded anew, and verified."""

from dataclasses import replace

import pytest

from pitwcc.core.forest import Forest
from pitwcc.core.history import History
from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.core.records import Event, Features, Thing
from pitwcc.errors import PitwccError
from pitwcc.files import scratch
from pitwcc.graph import refolding
from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.pasts import pack, unpack
from pitwcc.tools.verify import Verification
from tests.support.backfills import stored_rows
from tests.support.building import Profiled, build_graph, cypher, open_writer, plan_for
from tests.support.oracle import in_oracle_terms
from tests.support.stored_graph import FOLDER, LATER, POLICY, RECORDS, load
from tests.support.streams import HISTORY, START, crowded_stream, event, flag

OFF = Policy(hub_limit=3, ignored_things=frozenset({"t0"}))
ON = replace(OFF, history=HISTORY)


def offline(records, policy):
    forest = Forest(policy, Limits())
    return [in_oracle_terms(forest.apply(record)) for record in records]


def turn_on(graph, policy, most_link_types=2):
    mine = open_writer(graph, policy).checkpoint
    return refolding.refold(graph, mine, policy.history, most_link_types)


def carry_on(graph, records, policy):
    return list(map(in_oracle_terms, build_graph(graph, records, policy, batch=20, cold=True)))


def problems(graph):
    return [fault.problem for fault in Verification(graph).faults()]


@pytest.mark.parametrize(("batch", "group_commit"), [(1, 1), (7, 3), (150, 150)])
def test_a_cold_cache_changes_no_value_and_the_graph_gives_them_back(graph, batch, group_commit):
    records = crowded_stream(1, 150)
    outcomes = build_graph(graph, records, ON, batch=batch, group_commit=group_commit, cold=True)
    expected = offline(records, ON)
    assert list(map(in_oracle_terms, outcomes)) == expected
    assert stored_rows(graph) == [each for each in expected if isinstance(each, Features)]
    assert problems(graph) == []


@pytest.mark.parametrize("seed", range(3))
def test_after_each_change_later_events_get_the_rows_of_the_whole_log(graph, seed, monkeypatch):
    monkeypatch.setattr(refolding, "PAGE", 4)
    monkeypatch.setattr(scratch, "RUN_BYTES", 5_000)
    records, other = crowded_stream(seed, 400), replace(OFF, history=History(["2h"], []))
    for start, policy in zip(range(0, 400, 80), (OFF, ON, other, OFF, other), strict=True):
        if policy.history:
            list(turn_on(graph, policy))
        part = slice(start, start + 80)
        assert carry_on(graph, records[part], policy) == offline(records, policy)[part]
        assert problems(graph) == []


def test_folding_anew_goes_on_where_it_was_stopped(graph, monkeypatch):
    monkeypatch.setattr(refolding, "PAGE", 3)
    monkeypatch.setattr(refolding, "TRANSACTION_BYTES", 1)
    records = crowded_stream(5, 160)
    build_graph(graph, records[:100], OFF)
    (things,), progress = cypher(graph, "MATCH (t:Thing) RETURN count(t)")[0], []
    while not progress or read_checkpoint(graph).history_cursor is not None:
        progress.append(next(turn_on(graph, ON))[1:])
        assert problems(graph) == []
    assert progress == [(min(done, things), things) for done in range(3, things + 6, 3)]
    assert read_checkpoint(graph).link_types in (["OWNS", "PAID"], ["PAID", "OWNS"])
    assert carry_on(graph, records[100:], ON) == offline(records, ON)[100:]


def test_a_graph_of_the_first_release_takes_history(graph):
    load(graph, FOLDER / "format-1.jsonl")
    policy = replace(POLICY, history=History(["1m"], ["amount"]))
    list(turn_on(graph, policy))
    later = carry_on(graph, LATER, policy)
    assert later == offline(RECORDS + LATER, policy)[len(RECORDS) :]
    assert (later[-3].history["Ip_events"], problems(graph)) == (2, [])


def test_an_event_or_a_flag_costs_the_same_whatever_its_things_degree(graph_settings, graph):
    hits = []
    for degree in (50, 1_500):
        cypher(graph, "MATCH (n) DETACH DELETE n")
        build_graph(graph, [event(f"e{n}", n, "hub", "t0") for n in range(degree)], ON)
        with Profiled(graph_settings) as profiled:
            writer = open_writer(profiled, ON)
            plan = plan_for(writer, [flag("e40", degree), event("new", degree, "hub")], degree)
            writer.commit(plan)
        seen = plan.outcomes[1].features.history
        assert (seen["Card_events"], seen["Card_flagged"]) == (degree, 1)
        hits.append(sum(count for name, count in profiled.hits.items() if "checkpoint" not in name))
    assert hits[1] <= hits[0] + 5


@pytest.mark.parametrize("was_on", [True, False])
def test_a_label_that_a_user_adds_is_no_role(graph, was_on):
    records = [event("a", 0, "c"), Event("b", START, [Thing("plain")])]
    build_graph(graph, records, ON if was_on else OFF)
    cypher(graph, "MATCH (t:Thing) SET t:Blocked")
    if not was_on:
        list(turn_on(graph, ON))
    later = [event("next", 1, "c", "plain")]
    assert carry_on(graph, later, ON) == offline(records + later, ON)[2:]


def test_a_graph_with_too_many_link_types_cannot_take_history(graph):
    build_graph(graph, crowded_stream(1, 40), OFF)
    with pytest.raises(PitwccError, match=r"more than 1 link types.*PITWCC_MAX_LABELS"):
        list(turn_on(graph, ON, most_link_types=1))


def test_verify_sees_a_wrong_clock_passes_a_capped_sum_and_survives_a_damaged_time(graph):
    build_graph(graph, [event("unjudged", 0, "u")], ON)
    ((stored,),) = cypher(graph, "MATCH (t:Thing) RETURN t.pitwcc_history")
    cypher(
        graph,
        "MATCH (t:Thing) SET t.pitwcc_history = $past",
        past=pack(unpack(stored)._replace(judged=1)),
    )
    assert problems(graph) == ["the Thing 'u' has a pitwcc_history that is wrong in its times"]
    cypher(graph, "MATCH (n) DETACH DELETE n")

    amounts = enumerate([1e308, 1e308, 1.0])
    build_graph(graph, [event(f"e{n}", n // 2 * 3_600, "c", amount=x) for n, x in amounts], ON)
    assert problems(graph) == []
    cypher(graph, "MATCH (e:Event {event_id: 'e0'}) SET e.event_time = -7")
    assert "has no event_time with a zone" in problems(graph)
    with pytest.raises(PitwccError, match="damaged: event 1"):
        list(turn_on(graph, replace(ON, history=History(["2h"], []))))


def shifted(values):
    return (values[0] + 0.001, *values[1:])


DAMAGE = {
    "counts": lambda past: past._replace(flagged=past.flagged + 1),
    "times": lambda past: past._replace(oldest=past.oldest - 1),
    "sums": lambda past: past._replace(sums=shifted(past.sums)),
    "flagged weights": lambda past: past._replace(flagged_weights=shifted(past.flagged_weights)),
    "links": lambda past: past._replace(
        links={
            kind: each._replace(weights=shifted(each.weights)) for kind, each in past.links.items()
        }
    ),
}


def test_verify_names_a_thing_whose_past_is_wrong(graph):
    build_graph(graph, crowded_stream(2, 120), ON)
    thing = "MATCH (t:Thing {thing_id: 't3'})"
    ((stored,),) = cypher(graph, f"{thing} RETURN t.pitwcc_history")
    wrong = {f"is wrong in its {part}": pack(harm(unpack(stored))) for part, harm in DAMAGE.items()}
    for words, past in {**wrong, "no pitwcc_history": None, "cannot be read": stored[:-1]}.items():
        cypher(graph, f"{thing} SET t.pitwcc_history = $past", past=past)
        (problem,) = problems(graph)
        assert "'t3'" in problem and words in problem
    with pytest.raises(PitwccError, match="damaged: the pitwcc_history of 't3'"):
        build_graph(graph, [event("next", 0, "t3")], ON)


def test_the_bytes_of_a_past_never_change():
    stored = bytes.fromhex(
        "0200000000000000" "0100000000000000" "0300000000000000" "0400000000000000"
        "0500000000000000" "0100" "0100" "03000000" "000000000000f83f" "000000000000e03f" "410042"
        "0200" "0400000000000000" "0600000000000000" "0700000000000000" "c3a9"
        "0000000000000040" "0000000000000840"
    )  # fmt: skip
    assert unpack(stored) == (2, 1, 3, 4, 5, (1.5,), (0.5,), {"é": (4, 6, 7, (2, 3))}, ("A", "B"))
    assert pack(unpack(stored)) == stored
