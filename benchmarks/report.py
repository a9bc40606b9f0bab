"""Collects what the benchmarks measure, and prints each row as it comes."""

import json
from dataclasses import dataclass, field


@dataclass
class Report:
    rows: list = field(default_factory=list)

    def add(self, what, measured, target=None, met=None, **figures):
        self.rows.append(
            {"what": what, "measured": measured, "target": target, "met": met, **figures}
        )
        verdict = "" if met is None else f"  [{'met' if met else 'MISSED'}: {target}]"
        print(f"{what}: {measured}{verdict}", flush=True)

    def save(self, path):
        path.write_text(json.dumps(self.rows, indent=1))
