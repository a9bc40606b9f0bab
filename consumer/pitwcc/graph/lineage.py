"""The settings that a graph was built with, and the record of when they changed."""

import json
from dataclasses import asdict, replace
from typing import Any

from pitwcc.core.digest import digest_of
from pitwcc.core.limits import Limits, brief
from pitwcc.core.policy import Policy
from pitwcc.errors import UsageError
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.settings.model import variable


def check_settings(checkpoint: Checkpoint, policy: Policy, remedy: str) -> None:
    """Refuse settings that would give other features than the graph's own."""
    stored, given = checkpoint.stored_settings, policy.stored()
    if stored is None or stored == given or not checkpoint.sequence:
        return
    differences = "; ".join(
        f"{variable(name)} is {_shown(stored.get(name))} in the graph "
        f"and {_shown(given.get(name))} here"
        for name in sorted(stored.keys() | given.keys())
        if stored.get(name) != given.get(name)
    )
    raise UsageError(f"These settings change feature values: {differences}. {remedy}")


def adopt_settings(checkpoint: Checkpoint, policy: Policy, limits: Limits) -> Checkpoint:
    """The checkpoint with these settings holding from its position on.

    Limits need no consent, but they decide which records are applied, so a rebuild must know.
    """
    defaults = asdict(Limits())
    unusual = {name: str(v) for name, v in asdict(limits).items() if v != defaults[name]}
    current = {"settings": policy.stored(), "limits": unusual}
    changes: dict[str, Any] = {}
    lineage = list(checkpoint.lineage)
    for kind, values in current.items():
        text = json.dumps(values, sort_keys=True)
        if text != getattr(checkpoint, kind):
            changes[kind] = text
            # Values that no record ever met leave no mark.
            since = f"from record {checkpoint.records}"
            lineage = [n for n in lineage if not (n.startswith(kind) and n.endswith(since))]
            lineage.append(f"{kind} {fingerprint(values)} {since}")
    return replace(checkpoint, lineage=lineage, **changes)


def fingerprint(content: object) -> str:
    return f"{digest_of(content) & 0xFFFFFFFF:08x}"


def _shown(value: object) -> str:
    return "unset" if value is None else brief(value)
