"""What needs no promtool. `make alerts` runs the rules."""

import re
from pathlib import Path

import yaml

from pitwcc.consumer.health.metrics import Metrics

HERE = Path(__file__).parent
(GROUP,) = yaml.safe_load((HERE.parents[1] / "examples/alerts.yml").read_text())["groups"]


def test_every_metric_that_a_rule_names_exists():
    named = {name for it in GROUP["rules"] for name in re.findall(r"pitwcc_\w+", it["expr"])}
    served = {sample.name for family in Metrics().registry.collect() for sample in family.samples}
    assert named and named <= served


def test_every_alert_has_a_case_that_fires_and_one_that_is_quiet():
    tests = yaml.safe_load((HERE / "alert_cases.yml").read_text())["tests"]
    cases = {(it["alertname"], "exp_alerts" in it) for t in tests for it in t["alert_rule_test"]}
    assert cases == {(it["alert"], fires) for it in GROUP["rules"] for fires in (True, False)}
