"""The settings that a graph was built with, and the record of when they changed."""

import json
from collections.abc import Mapping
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
    if checkpoint.stored_settings is not None and checkpoint.sequence:
        compare_settings(checkpoint.stored_settings, "the graph", policy, remedy)


def compare_settings(stored: Mapping[str, Any], where: str, policy: Policy, remedy: str) -> None:
    given = policy.stored()
    if differences := "; ".join(
        f"{variable(name)} is {_shown(stored.get(name))} in {where} "
        f"and {_shown(given.get(name))} here"
        for name in sorted(stored.keys() | given.keys())
        if stored.get(name) != given.get(name)
    ):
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
            lineage = [note for note in lineage if not _is_unused(note, kind, checkpoint)]
            lineage.append(f"{kind} {fingerprint(values)} from record {checkpoint.records}")
    if _history_in(checkpoint.stored_settings or {}) != _history_in(policy.stored()):
        is_behind = policy.history is not None and checkpoint.sequence > 0
        changes |= {"history_cursor": "" if is_behind else None, "link_types": []}
        changes["had_history"] = checkpoint.had_history or policy.history is not None
    return replace(checkpoint, lineage=lineage, **changes)


def _history_in(stored: Mapping[str, Any]) -> tuple[object, object]:
    return stored.get("history"), stored.get("history_sums")


def settings_notes(checkpoint: Checkpoint) -> list[str]:
    """The notes of the feature settings under which any record was applied."""
    notes = [note for note in checkpoint.lineage if note.startswith("settings")]
    return [note for note in notes if not _is_unused(note, "settings", checkpoint)]


def is_off_topic(note: str) -> bool:
    """Whether it notes a backfill, lost records or an earlier topic."""
    return not note.startswith(("settings", "limits"))


def _is_unused(note: str, kind: str, checkpoint: Checkpoint) -> bool:
    """Whether it notes settings or limits that were adopted after the last record."""
    return note.startswith(kind) and note.endswith(f"from record {checkpoint.records}")


def fingerprint(content: object) -> str:
    return f"{digest_of(content) & 0xFFFFFFFF:08x}"


def _shown(value: object) -> str:
    return "unset" if value is None else brief(value)
