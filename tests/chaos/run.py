"""One chaos run, and its comparison with an undisturbed run over the same records."""

import random
import sys
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from unittest.mock import patch

from structlog.testing import capture_logs

from pitwcc.consumer.attempts import run_consumer
from pitwcc.consumer.catch_up import Attempt
from pitwcc.tools.init import initialise
from pitwcc.wire.codec import open_codec
from tests.chaos.failover import FAILOVER_FAULTS, Trio
from tests.chaos.faults import FAULTS, SPARING_THE_SERVERS, Victim, deal
from tests.chaos.stream import FEATURE_SETTINGS, chaos_stream
from tests.support.command import pitwcc
from tests.support.seeded_log import empty_the_graph
from tests.support.topics import changed, messages


@dataclass
class Report:
    struck: Counter = field(default_factory=Counter)
    in_flight: Counter = field(default_factory=Counter)
    takeovers: dict = field(default_factory=dict)  # by fault: the seconds that each took
    records: int = 0
    outputs: int = 0
    dead_letters: int = 0
    problems: list = field(default_factory=list)


def run_chaos(settings, seed, events, faults, servers=None, standby=False):
    """The graph must be empty and the topics new. Only `servers`, by name, are harmed."""
    settings = changed(settings, **FEATURE_SETTINGS)
    kinds = FAILOVER_FAULTS if standby else FAULTS if servers else SPARING_THE_SERVERS
    values = chaos_stream(open_codec(settings), seed, events, with_people=bool(settings.rules))
    report = Report(records=len(values))
    initialise(settings)
    rng = random.Random(seed)
    with (Trio if standby else Victim)(settings, servers, rng) as victim:
        victim.settle()
        for number, name in enumerate(deal(rng, faults, kinds)):
            first, stop = (len(values) * each // faults for each in (number, number + 1))
            victim.next_values = values[first:stop]
            print(f"fault {number + 1} of {faults}, offset {victim.fed}: {name}", file=sys.stderr)
            report.in_flight[name] += kinds[name][1](victim)
            report.struck[name] += 1
            victim.settle()
            if standby:
                victim.account_for(name, report)
        victim.finish()

    verified = pitwcc(settings, "verify", check=False)
    if verified.returncode:
        report.problems.append(f"verify: {verified.stdout}{verified.stderr}")
    seen = outputs(settings)
    report.outputs, report.dead_letters = map(len, seen.values())
    if report.outputs != events:
        report.problems.append(f"{report.outputs} feature records for {events} events")
    report.problems += differences(seen, outputs(_run_undisturbed(settings, victim.limits)))
    return report


def outputs(settings):
    """Everything that a read_committed reader sees, in order."""
    decode = open_codec(settings).decode_features
    return {
        "features": [
            (each.key(), decode(each.value(), each.headers()), each.headers())
            for each in messages(settings, settings.features_topic)
        ],
        "dead letters": [
            (each.key(), each.value(), each.headers())
            for each in messages(settings, settings.dead_letter_topic)
        ],
    }


def differences(seen, expected):
    """The first in each topic."""
    for topic in expected:
        for number, (one, other) in enumerate(zip_longest(seen[topic], expected[topic])):
            if one != other:
                yield f"{topic}, record {number}: saw {one}, expected {other}"
                break


def _run_undisturbed(settings, limits):
    """It stops only to change the limit, at the offsets where the other run did."""
    empty_the_graph(settings)
    names = ("features_topic", "dead_letter_topic", "group_id")
    calm = changed(settings, **{name: f"{getattr(settings, name)}.calm" for name in names})
    initialise(calm)
    for (_, max_things), (stop, _) in pairwise(limits):
        with patch.object(Attempt, "_end", return_value=stop), capture_logs():
            run_consumer(changed(calm, max_things=max_things, group_commit=1_000), until_end=True)
    pitwcc(calm, "run", "--until-end", "--group-commit", 1_000)
    return calm
