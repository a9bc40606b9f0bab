"""Scores each event from its feature record, with a model from train.py or else a plain rule.

python examples/scorer.py [--model model.joblib] [--resume-as GROUP] [--until-end]
"""

import argparse
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pitwcc import Features, read_features

HISTORY = "1d,7d"  # train.py uses it, and the consumer needs the same


def by_rule(row: Features) -> float:
    """Certain beside known fraud, and otherwise rising with the cards in the component."""
    if row.flagged_events:
        return 1.0
    return 1 - 1 / row.things_by_label.get("Card", 1)


def by_model(path: Path) -> Callable[[Features], float]:
    import joblib
    import pandas as pd

    model = joblib.load(path)  # a pickle: load only files that you trust

    def score(row: Features) -> float:
        if "history" not in row.as_dict():
            sys.exit(f"{row.event_id} has no history. Run the consumer with --history {HISTORY}.")
        inputs = pd.DataFrame([row.flat(model.feature_names_in_)], dtype=float)
        return float(model.predict_proba(inputs)[0, 1])

    return score


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", type=Path, help="a file that train.py saved")
    parser.add_argument("--resume-as", metavar="GROUP", help="go on from this group's last run")
    parser.add_argument("--until-end", action="store_true", help="stop at the end of the topic")
    options = parser.parse_args()

    score = by_model(options.model) if options.model else by_rule
    for row in read_features(resume_as=options.resume_as, until_end=options.until_end):
        print(json.dumps({"event_id": row.event_id, "score": round(score(row), 3)}), flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
