"""Scores each set of features on the public labelled files, or on a user's own."""

import os
from importlib.util import find_spec
from statistics import mean
from unittest.mock import patch

import numpy as np

from benchmarks.costs import default_environment
from benchmarks.public_data import LABELLED
from benchmarks.workloads import HALF_LIVES
from benchmarks.worth.labelled import Verdict, read_labelled
from benchmarks.worth.model import average_precisions, split
from benchmarks.worth.snap import edges_of, snap_features
from benchmarks.worth.velocity import velocity
from pitwcc import compute_features
from pitwcc.files.options import Source

OURS = "components and history"
TARGETS = {"payments.csv": 0.72, "alpha.csv.gz": 0.57, "amlsim.csv.gz": 0.97}
# Named one by one, so that no id, time or label can slip in.
COMPONENT_COLUMNS = (
    *("component_size", "component_things", "component_diameter", "component_span_seconds"),
    *("component_velocity", "prior_components", "prior_max_size", "prior_max_diameter"),
    *("prior_max_velocity", "new_things", "shared_things", "flagged_events", "flagged_things"),
    *("distance_to_flagged", "hub_things", "entity_size", "match_score"),
)


def run(report, scale, data):
    """With the default settings, whatever the user's are."""
    with patch.dict(os.environ, default_environment(), clear=True):
        for name, mapping in LABELLED.items():
            if data and (data / name).exists():
                compare(report, Source(data / name, mapping), TARGETS[name])
            else:
                report.add(f"worth, {name}", "not measured: give its folder as DATA")


def compare(report, source, target=None):
    file = read_labelled(source)
    flagged = {each.row.event_id for each in file.log if isinstance(each, Verdict)}
    labels = np.array([row.event_id in flagged for row in file.rows])
    cut = split(labels)
    sums = [file.amount] if file.amount else []
    flat = compute_features(
        file.records,
        flat=True,
        history=HALF_LIVES,
        history_sums=sums,
        skip_bad_rows=source.skip_bad_rows,
    )
    assert flat["event_id"].to_pylist() == [row.event_id for row in file.rows]
    assert flat["label"].to_pylist() == labels.tolist()
    what = f"worth, {source.paths[0].name}"
    report.add(
        what,
        f"{cut:,} rows to train on and {len(labels) - cut:,} to test, of which "
        f"{labels[cut:].mean():.1%} are flagged; own columns: {', '.join(file.numbers) or 'none'}; "
        f"added up: {file.amount or 'nothing'}",
    )

    own = _columns(flat, [f"attributes_{name}" for name in file.numbers])
    for name, added in _feature_sets(file, flat):
        if isinstance(added, str):
            report.add(f"{what}, {name}", f"not measured: {added}")
            continue
        table = np.hstack([own, added])
        scores = average_precisions(table, labels, slice(cut), slice(cut, None))
        measured = f"average precision {mean(scores):.3f} ({min(scores):.3f} to {max(scores):.3f})"
        goal = (f"at least {target}", mean(scores) >= target) if target and name == OURS else ()
        report.add(f"{what}, {name}", measured, *goal, scores=scores, columns=table.shape[1])


def _feature_sets(file, flat):
    """By name, what is added to the row's own columns, or the reason why it cannot be had."""

    def starting(prefix):
        return [name for name in flat.column_names if name.startswith(prefix)]

    components = [*COMPONENT_COLUMNS, *starting("things_by_label_")]
    yield "own columns", _columns(flat, [])
    yield "components", _columns(flat, components)
    yield OURS, _columns(flat, [*components, *starting("history_")])
    yield "velocity", velocity(file)
    if not find_spec("snapml"):
        yield "Snap ML", "snapml is not installed"
    else:
        yield "Snap ML", snap_features(file) if edges_of(file) else "it needs two Thing columns"


def _columns(flat, names):
    table = np.empty((len(flat), len(names)), np.float32)
    for place, name in enumerate(names):
        table[:, place] = flat[name].cast("float64", safe=False).to_numpy()
    return table
