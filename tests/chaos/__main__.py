"""Strikes a consumer and its servers with seeded faults, then checks that no output shows it.

The seed fixes the records and the faults. Where exactly a fault lands depends on the machine.
"""

import argparse
import os
import sys
import time
from pathlib import Path

from pitwcc.settings import Settings
from tests.chaos.faults import FAULTS
from tests.chaos.run import run_chaos
from tests.support.own_servers import own_servers

_FEWEST_EVENTS_A_FAULT = 20


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--rules", type=Path, help="resolve entities too, with these rules")
    parser.add_argument("--history", help="keep Thing history too, with these half-lives")
    asked = parser.parse_args()
    if not 0 < asked.faults * _FEWEST_EVENTS_A_FAULT <= asked.events:
        parser.error(f"give at least one fault, and {_FEWEST_EVENTS_A_FAULT} events for each")
    if asked.rules and not asked.rules.is_file():
        parser.error(f"{asked.rules} is not a file")

    began = time.monotonic()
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
        servers = {"kafka": kafka, "neo4j": neo4j}
        report = run_chaos(settings, asked.seed, asked.events, asked.faults, servers)

    print(f"{'fault':<28}{'struck':>8}{'with work in flight':>22}")
    for name in FAULTS:
        print(f"{name:<28}{report.struck[name]:>8}{report.in_flight[name]:>22}")
    print(f"{'all':<28}{report.struck.total():>8}{report.in_flight.total():>22}")
    print(
        f"Seed {asked.seed}: {report.records:,} records gave {report.features:,} feature records "
        f"and {report.dead_letters:,} dead letters, in {time.monotonic() - began:.0f} s."
    )
    print("\n".join(report.problems) or "They equal an undisturbed run's, and verify passes.")
    return 1 if report.problems else 0


def _ignore_the_developers_settings(folder):
    for name in list(os.environ):
        if name.startswith(("PITWCC_", "NEO4J_")) and not name.startswith("PITWCC_STACK_"):
            del os.environ[name]
    (folder / "pitwcc.toml").touch()
    os.environ.update(PITWCC_HOME=str(folder / "home"), PITWCC_CONFIG=str(folder / "pitwcc.toml"))


if __name__ == "__main__":
    sys.exit(main())
