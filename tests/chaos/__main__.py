"""Strikes pitwcc and its servers with seeded faults, then checks that no output shows it.

The seed fixes the records and the faults. Where exactly a fault lands depends on the machine.
"""

import argparse
import os
import sys
import time
from pathlib import Path
from statistics import median

from pitwcc.settings import Settings
from tests.chaos.ingest_faults import run_ingest_chaos
from tests.chaos.run import run_chaos
from tests.support.own_servers import own_servers
from tests.support.seeded_log import empty_the_graph
from tests.support.topics import changed

_FEWEST_EVENTS_A_FAULT = 20
# By phase: how many faults, unless that is given.
_FAULTS = {"consumer": 200, "ingest": 60, "standby": 40}
_AS_UNDISTURBED = "They equal an undisturbed run's, and verify passes."
_PASSED = {
    "consumer": _AS_UNDISTURBED,
    "ingest": "Each is there once, in time order where determined, and no verdict is early.",
    "standby": f"{_AS_UNDISTURBED} Only faults of the writer changed the writer.",
}


def main():
    asked = _arguments()
    has_failed = False
    with own_servers() as (kafka, neo4j):
        _ignore_the_developers_settings(kafka.folder.parent)
        settings = Settings(
            bootstrap_servers=kafka.bootstrap_servers,
            neo4j_uri=neo4j.uri,
            neo4j_password=neo4j.password,
            rules=asked.rules,
            history=asked.history or [],
            history_sums=["age"] if asked.history else [],
        )
        for phase, faults in asked.phases.items():
            began, own = time.monotonic(), _with_own_topics(settings, phase)
            if phase == "ingest":
                report = run_ingest_chaos(own, asked.seed, faults, kafka)
            else:
                empty_the_graph(own)
                servers = {"kafka": kafka, "neo4j": neo4j}
                is_standby = phase == "standby"
                report = run_chaos(own, asked.seed, asked.events, faults, servers, is_standby)
            _show(phase, report, asked.seed, time.monotonic() - began)
            has_failed |= bool(report.problems)
    return int(has_failed)


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    phases = parser.add_argument_group("phases", "with none given, --consumer and --ingest")
    for phase, faults in _FAULTS.items():
        phases.add_argument(f"--{phase}", action="store_true", help=f"{faults} faults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--events", type=int, default=50_000, help="ingest has 400 a fault instead")
    parser.add_argument("--faults", type=int, help="in each phase")
    parser.add_argument("--rules", type=Path, help="resolve entities too, with these rules")
    parser.add_argument("--history", help="keep Thing history too, with these half-lives")
    asked = parser.parse_args()
    chosen = [each for each in _FAULTS if getattr(asked, each)] or ["consumer", "ingest"]
    asked.phases = {it: _FAULTS[it] if asked.faults is None else asked.faults for it in chosen}
    for phase, faults in asked.phases.items():
        if faults < 1 or (phase != "ingest" and faults * _FEWEST_EVENTS_A_FAULT > asked.events):
            parser.error(f"give at least one fault, and {_FEWEST_EVENTS_A_FAULT} events for each")
    if asked.rules and not asked.rules.is_file():
        parser.error(f"{asked.rules} is not a file")
    return asked


def _with_own_topics(settings, phase):
    names = ("events_topic", "features_topic", "dead_letter_topic", "group_id")
    return changed(settings, **{name: f"{phase}.{getattr(settings, name)}" for name in names})


def _show(phase, report, seed, seconds):
    print(f"\n{f'{phase}: fault':<32}{'struck':>8}{'with work in flight':>22}")
    for name in sorted(report.struck, key=str.lower):
        print(f"{name:<32}{report.struck[name]:>8}{report.in_flight[name]:>22}")
    print(f"{'all':<32}{report.struck.total():>8}{report.in_flight.total():>22}")
    if report.takeovers:
        print(f"{'seconds until a successor starts':<32}{'median':>8}{'worst':>8}{'target':>8}")
        for name, times in sorted(report.takeovers.items()):
            target = 2 if name == "SIGTERM" else 15
            print(f"{name:<32}{median(times):>8.1f}{max(times):>8.1f}{target:>8}")
    outputs = "events and flags" if phase == "ingest" else "feature records"
    print(
        f"Seed {seed}: {report.records:,} records gave {report.outputs:,} {outputs} "
        f"and {report.dead_letters:,} dead letters, in {seconds:.0f} s."
    )
    print("\n".join(report.problems) or _PASSED[phase], flush=True)


def _ignore_the_developers_settings(folder):
    for name in list(os.environ):
        if name.startswith(("PITWCC_", "NEO4J_")) and not name.startswith("PITWCC_STACK_"):
            del os.environ[name]
    (folder / "pitwcc.toml").touch()
    os.environ.update(PITWCC_HOME=str(folder / "home"), PITWCC_CONFIG=str(folder / "pitwcc.toml"))


if __name__ == "__main__":
    sys.exit(main())
