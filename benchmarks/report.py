"""Collects what the benchmarks measure, and prints each row as it comes."""

import json
from dataclasses import dataclass, field


@dataclass
class Report:
    rows: list = field(default_factory=list)
    curves: dict = field(default_factory=dict)  # by name, points of (component size, rate)

    def add(self, what, measured, target=None, met=None, **figures):
        self.rows.append(
            {"what": what, "measured": measured, "target": target, "met": met, **figures}
        )
        verdict = "" if met is None else f"  [{'met' if met else 'MISSED'}: {target}]"
        print(f"{what}: {measured}{verdict}", flush=True)

    def ratio(self, what, rate, base_rate, base, least=None):
        measured = f"{rate:,.0f}/s, {rate / base_rate:.2f} x {base} ({base_rate:,.0f}/s)"
        goal = () if least is None else (f"at least {least:.2g} x", rate >= least * base_rate)
        self.add(what, measured, *goal)

    def save(self, path):
        path.write_text(json.dumps({"rows": self.rows, "curves": self.curves}, indent=1))
