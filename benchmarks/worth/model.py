"""One model with fixed settings, trained on the past and tested on what follows."""

import numpy as np

from pitwcc.errors import PitwccError

TRAINED_SHARE = 0.6
SEEDS = (1, 2, 3)
TREES = 300
# Sampling rows and columns is what lets the seeds differ.
SETTINGS = {
    "objective": "binary",
    "learning_rate": 0.05,
    "num_leaves": 31,
    "bagging_fraction": 0.8,
    "bagging_freq": 1,
    "feature_fraction": 0.8,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


def split(labels):
    """The place of the first row that is tested."""
    cut = int(TRAINED_SHARE * len(labels))
    if any(len(set(part)) < 2 for part in (labels[:cut], labels[cut:])):
        raise PitwccError(
            f"The first {TRAINED_SHARE:.0%} of the rows and the rest must each have flagged rows "
            "and others. Check --flag, or give a longer file."
        )
    return cut


def average_precisions(table, labels, trained, tested):
    """One for each seed. `trained` and `tested` pick rows."""
    import lightgbm
    from sklearn.metrics import average_precision_score

    if not table.shape[1]:  # it then scores the share of flagged rows
        table = np.zeros((len(table), 1))
    scores = []
    for seed in SEEDS:
        data = lightgbm.Dataset(table[trained], labels[trained])
        model = lightgbm.train(SETTINGS | {"seed": seed}, data, TREES)
        predicted = model.predict(table[tested], num_threads=1)
        scores.append(float(average_precision_score(labels[tested], predicted)))
    return scores
