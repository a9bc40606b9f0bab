"""Settings that the records give nothing to act on."""

from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from pitwcc.consumer import idle_watch
from pitwcc.core.history import History
from pitwcc.core.policy import Policy
from pitwcc.core.records import Thing
from pitwcc.errors import BadRecord, Reason
from pitwcc.matching.rules import load_rules
from pitwcc.training.summary import idle_settings
from tests.support.rules_files import EXAMPLES, load, one_rule
from tests.support.streams import event, flag

NAMES = """
threshold = 8
blocks = [["given"], ["surname"]]
[field.given]
rules = [{ method = "exact", weight = 4 }]
[field.surname]
rules = [{ method = "exact", weight = 5 }]
"""
CARD = "4111111111111111"


@pytest.fixture
def of_rules(tmp_path):
    def warnings(rules, *attributes):
        events = [event(str(n), n, **each) for n, each in enumerate(attributes)]
        return idle_settings(events, Policy(matcher=load(tmp_path, rules)))

    return warnings


def test_a_field_that_nothing_feeds_is_named_with_its_remedies_and_what_follows(of_rules):
    unfed, block, threshold = of_rules(NAMES, {"Given": "ann", "surname": "lee"})
    assert "--attribute given=Given" in unfed
    assert 'attributes = ["Given"] under [field.given]' in unfed
    assert 'find no pair: ["given"].' in block
    assert "threshold of 8" in threshold and "highest score is 5." in threshold


@pytest.mark.parametrize("attributes", [{}, {"given": None, "surname": "", "zip": 1}])
def test_fields_with_nothing_like_them_share_a_warning(of_rules, attributes):
    unfed, blocks, _ = of_rules(NAMES, attributes)
    assert "compare 'given', 'surname', for which no row has a value" in unfed
    assert "None of the rules' blocks" in blocks


def test_values_that_come_late_or_apart_are_enough_but_a_block_needs_them_together(of_rules):
    apart = [{}, {"given": 0}, {"surname": "lee"}]
    assert of_rules(NAMES, *apart) == []
    [block] = of_rules(NAMES.replace('["surname"]', '["given", "surname"]'), *apart)
    assert '["given", "surname"]' in block


@pytest.mark.parametrize(
    ("rules", "value", "words"),
    [
        (one_rule('method = "date", days = 1'), "31/01/1990", "could be read by its rule date"),
        (one_rule('method = "exact"', 'missing = ["n/a"]'), "N/A", "empty or missing in every"),
        (one_rule('method = "number", within = 1', block="x:number"), "a", "None of the rules' b"),
    ],
)
def test_values_that_no_rule_can_use_are_noticed(of_rules, rules, value, words):
    assert words in " ".join(of_rules(rules, {"x": value}))
    assert of_rules(rules, {"x": value}, {"x": "19900131"}) == []


def test_a_threshold_out_of_reach_and_a_cap_that_caps_nothing_need_no_records(of_rules):
    cap = NAMES + '[cap.name]\nfields = ["given", "surname"]\nweight = '
    assert of_rules(NAMES.replace("= 8", "= 9")) == of_rules(cap + "8") == []
    assert "highest score is 9." in of_rules(NAMES.replace("= 8", "= 9.5"))[0]
    assert "highest score is 7." in of_rules(cap + "7")[0]
    assert "cap.name never lowers" in of_rules(cap + "9")[0]


@pytest.mark.parametrize(
    ("loose", "strict"),
    [
        ('"edit", edits = 1', '"exact"'),
        ('"edit", edits = 2', '"edit", edits = 1'),
        ('"jaccard", similarity = 0.5', '"jaccard", similarity = 0.9'),
    ],
)
def test_a_rule_behind_a_looser_one_is_named(of_rules, loose, strict):
    def rules(first, second):
        return one_rule(f"method = {first} }}, {{ weight = 2, method = {second}")

    assert "never counts" in of_rules(rules(loose, strict))[0]
    assert of_rules(rules(strict, loose)) == []


@pytest.mark.parametrize("name", ["people.toml", "people-contacts.toml"])
def test_nothing_in_the_example_rules_is_idle(name):
    assert idle_settings([], Policy(matcher=load_rules(EXAMPLES / name))) == []


def test_labels_sums_and_ignored_things_are_named_with_what_was_meant():
    policy = Policy(
        hub_limits={"card": 5, "Card": 9},
        ignored_things=frozenset({"0", "Card:1", "card:A", "Card:9"}),
        history=History(["1h"], ["amount", "fee", "paid"]),
    )
    records = [
        flag("a", 0),
        event("a", 0, "Card:0", "Card:1", "Card:a", Amount=1, fee=0, paid=True),
    ]
    expected = [
        ("'amount', which no row has as a number", "nearest attribute is 'Amount'"),
        ("'paid', which no row has as a number", "check its cells"),
        ("label 'card'", "nearest is 'Card'"),
        ("holds '0'", "'Card:0'"),
        ("holds 'card:A'", "'Card:a'"),
        ("holds 'Card:9'", "LABEL:value"),
    ]
    for warning, (named, remedy) in zip(idle_settings(records, policy), expected, strict=True):
        assert named in warning and remedy in warning


@pytest.mark.parametrize(
    ("entry", "held"),
    [
        (CARD, f"Card:{CARD}"),
        (f"Card:{CARD}", "Card:1"),
        ("4111 1111-1111 1111", "Card:1"),
        ("Email:4111@example.com", "Email:" + "0f" * 16),
    ],
)
def test_an_entry_that_may_be_a_secret_is_named_by_its_position(entry, held):
    listed = ["z", entry]
    records = [event("a", 0, "z", held)]
    policy = Policy(ignored_things=frozenset(listed))
    [as_listed] = idle_settings(records, policy, ignored_as_listed=listed)
    [as_sorted] = idle_settings(records, policy)
    assert "entry 2 of the list," in as_listed and "entry 1 of the list once sorted" in as_sorted
    assert "4111" not in as_listed + as_sorted


def test_reading_stops_once_every_setting_has_been_seen_at_work(tmp_path):
    policy = Policy(
        hub_limits={"Device": 2}, ignored_things=frozenset("x"), matcher=load(tmp_path, NAMES)
    )
    device = replace(event("b", 1), things=[Thing("d", ["Device"])])
    records = iter([event("a", 0, "x", given="a", surname="b"), device, event("c", 2)])
    assert idle_settings(records, Policy()) == idle_settings(records, policy) == []
    assert [each.event_id for each in records] == ["c"]


def test_a_consumer_warns_once_after_enough_events(tmp_path, monkeypatch):
    monkeypatch.setattr(idle_watch, "ENOUGH_EVENTS", 3)
    policy = Policy(
        hub_limits={"Rare": 2, "card": 2},
        ignored_things=frozenset(["yet to come"]),
        matcher=load(tmp_path, NAMES.replace("= 8", "= 10")),
    )
    batch = [(event("a", 0, "x", given="a", surname="b"), None), (flag("a", 0), None)]
    batch.append((BadRecord(Reason.TOO_MANY_LABELS, "refused"), None))
    counts = []
    with capture_logs() as logs:
        watch = idle_watch.IdleWatch(policy)
        for _ in range(4):
            watch.see_labels(["Rare"])
            watch.see(batch)
            counts.append(len(logs))
        watch.end()
    assert counts == [1, 1, 2, 2]
    threshold, label = (each["detail"] for each in logs)
    assert "threshold of 10" in threshold and "PITWCC_HUB_LIMITS names the label 'card'" in label
