"""Scores each event from its feature record, with a model from train.py or else a plain rule.

python examples/scorer.py [--model model.joblib] [--resume-as GROUP] [--until-end]
"""

import argparse
import json
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pitwcc import Features, read_features


def by_rule(row: Features) -> float:
    """Certain beside known fraud, and otherwise rising with the cards in the component."""
    if row.flagged_events:
        return 1.0
    return 1 - 1 / row.things_by_label.get("Card", 1)


def inputs(row: Features, names: list[str]) -> list[float]:
    """Features and attributes by name. train.py uses this too, so the two cannot drift apart."""
    values = {**row.attributes, **row.as_dict()}
    return [each if isinstance(each, int | float) else math.nan for each in map(values.get, names)]


def by_model(path: Path) -> Callable[[Features], float]:
    import joblib

    names, model = joblib.load(path)  # a pickle: load only files that you trust
    return lambda row: float(model.predict_proba([inputs(row, names)])[0, 1])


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
