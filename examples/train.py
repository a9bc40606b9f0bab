"""Trains one fraud model twice, on point-in-time features and on end-of-file components.

python examples/train.py [-o model.joblib] [--seed N]

Needs scikit-learn, pandas and pitwcc's `files` extra, and no servers. The payments are generated.
"""

import argparse
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

import joblib
import numpy as np
from scorer import HISTORY
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import average_precision_score, recall_score
from sklearn.model_selection import GroupKFold, cross_val_predict

from pitwcc import Event, Flag, Thing, compute_features

START = datetime(2024, 1, 1, tzinfo=UTC)
TRAINING_DAY = START + timedelta(days=120)
DAYS = 180
CHARGEBACK_DELAY = timedelta(days=30)
OF_THE_COMPONENT = ["component_size", "component_things", "component_velocity"]
INPUTS = "|".join([*OF_THE_COMPONENT, "^attributes_", "^history_"])


def generate(seed: int) -> tuple[list[Event], list[Flag]]:
    """Payments in time order, and a chargeback for each fraudulent one.

    Households reuse a few cards. Rings try many, pay sooner and spend somewhat more.
    """
    rng, events, flags = random.Random(seed), [], []
    for group in range(5_000):
        is_ring = rng.random() < 0.03
        payments = rng.randint(5, 12) if is_ring else 1 + int(rng.expovariate(0.4))
        cards, devices = payments if is_ring else rng.randint(1, 3), rng.randint(1, 2)
        day = rng.uniform(0, DAYS)
        for number in range(payments):
            things = [
                Thing(f"{label}:{group}-{rng.randrange(count)}", [label])
                for label, count in (("Card", cards), ("Device", devices))
            ]
            amount = round(rng.lognormvariate(4.6 if is_ring else 3.6, 0.8), 2)
            time = START + timedelta(days=day)
            if day < DAYS:
                events.append(Event(f"{group}-{number}", time, things, {"amount": amount}))
                if is_ring:
                    flags.append(Flag(events[-1].event_id, True, time + CHARGEBACK_DELAY))
            day += rng.expovariate(1 if is_ring else 0.2)
    return sorted(events, key=lambda event: event.timestamp), flags


def final_heads(events: list[Event]) -> list[int]:
    """For each event, the place of the last event in its component at the end of the file."""
    newer, last_holder = list(range(len(events))), {}

    def head(place: int) -> int:
        while newer[place] != place:
            place = newer[place]
        return place

    for place, event in enumerate(events):
        for thing in event.things:
            newer[head(last_holder.get(thing.thing_id, place))] = place
            last_holder[thing.thing_id] = place
    return [head(place) for place in range(len(events))]


def quality(truth: np.ndarray, scores: np.ndarray) -> str:
    return f"{average_precision_score(truth, scores):19.2f}{recall_score(truth, scores > 0.5):8.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", type=Path, default=Path("model.joblib"))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    events, flags = generate(options.seed)
    known = sum(event.timestamp < TRAINING_DAY for event in events)
    # What the consumer would have published for each event, and the verdict that came later.
    rows = compute_features([*events, *flags], history=HISTORY, flat=True).to_pandas()
    served, truth = rows.filter(regex=INPUTS), rows["label"].to_numpy()

    # The mistake: every event of the history gets its component as it was on the training day.
    heads, leaky = final_heads(events[:known]), served[:known].copy()
    leaky[OF_THE_COMPONENT] = served.loc[heads, OF_THE_COMPONENT].to_numpy()

    print(
        f"{known:,} payments to train on, {len(events) - known:,} later, {truth.mean():.1%} fraud"
    )
    print(f"{'trained on':15}{'tested on':14}{'average precision':>19}{'caught':>8}")
    models = {}
    for name, history in (("end of file", leaky), ("point in time", served[:known])):
        model = RandomForestClassifier(n_estimators=40, min_samples_leaf=5, random_state=0)
        # Whole components are held out, so this test is a careful one. It still cannot see a leak.
        held_out = cross_val_predict(
            model, history, truth[:known], groups=heads, cv=GroupKFold(3), method="predict_proba"
        )
        models[name] = model.fit(history, truth[:known])
        # In production there is no end of file: either model gets point-in-time features.
        later = model.predict_proba(served[known:])
        print(f"{name:15}{'history':14}{quality(truth[:known], held_out[:, 1])}")
        print(f"{name:15}{'later events':14}{quality(truth[known:], later[:, 1])}")

    joblib.dump(models["point in time"], options.output)
    print(f"Saved the point-in-time model as {options.output}.")


if __name__ == "__main__":
    main()
