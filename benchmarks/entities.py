"""Accuracy of the example rules on two public files, with Splink beside them on the second."""

import argparse
import csv
import logging
import random
import time
from pathlib import Path

from benchmarks.people import people_events, person_of
from benchmarks.report import Report
from pitwcc.matching.batch import pairwise_accuracy, resolve_all
from pitwcc.matching.rules import load_rules

EXAMPLES = Path(__file__).parent.parent / "examples"
FEBRL, CONTACTS = "febrl3.csv", "people-1000.csv"
FEBRL_TARGET, SPLINK_MARGIN = 0.98, 0.02
SPLINK_THRESHOLDS = range(-4, 9)


class Labelled:
    """A file's records by id, their true entities, and a fixed split of those entities."""

    def __init__(self, path, id_column, truth_of):
        with path.open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file, skipinitialspace=True))
        self.truth = {row[id_column]: truth_of(row) for row in rows}
        self.records = {row.pop(id_column): row for row in rows}
        for row in rows:
            row.pop("cluster", None)
        entities = sorted(set(self.truth.values()))
        tuning = set(random.Random(0).sample(entities, len(entities) // 2))
        self.parts = {
            "tuning half": [key for key, truth in self.truth.items() if truth in tuning],
            "held-out half": [key for key, truth in self.truth.items() if truth not in tuning],
            "whole file": list(self.truth),
        }

    def accuracy(self, found, part):
        """The whole file was resolved; this judges the pairs among one part's records."""
        return pairwise_accuracy((found[key], self.truth[key]) for key in self.parts[part])

    def resolved_by(self, rules):
        return resolve_all(load_rules(EXAMPLES / rules), self.records.items())


def run(report, scale=1.0, data=None):
    """`data` is a folder that holds febrl3.csv and people-1000.csv."""
    _generated(report, max(500, int(20_000 * scale)))
    for name, measure in ((FEBRL, _febrl), (CONTACTS, _contacts)):
        if data is not None and Path(data, name).is_file():
            measure(report, Path(data, name))
        else:
            report.add(f"entities in {name}", "skipped: no data folder holds this file")


def _generated(report, count):
    events = people_events(count, seed=1)
    matcher = load_rules(EXAMPLES / "people.toml")
    started = time.process_time()
    found = resolve_all(matcher, ((event.event_id, event.attributes) for event in events))
    micros = (time.process_time() - started) / count * 1e6
    keys = sum(len(matcher.profile(event.attributes).keys) for event in events) / count
    accuracy = pairwise_accuracy((entity, person_of(key)) for key, entity in found.items())
    report.add(
        f"matching in memory, {count:,} generated events",
        f"{micros:.0f} µs and {keys:.1f} keys an event; {_words(accuracy)}",
        micros=micros,
        keys=keys,
        **accuracy._asdict(),
    )


def _febrl(report, path):
    people = Labelled(path, "rec_id", lambda row: row["rec_id"].split("-")[1])
    found = people.resolved_by("people.toml")
    for part in people.parts:
        _add(report, f"{FEBRL}, {part}", people.accuracy(found, part), FEBRL_TARGET)


def _contacts(report, path):
    people = Labelled(path, "unique_id", lambda row: row["cluster"])
    found = people.resolved_by("people-contacts.toml")
    rivals = {training: _splink(people, training) for training in ("unsupervised", "supervised")}
    for part in people.parts:
        theirs = {training: people.accuracy(rival, part) for training, rival in rivals.items()}
        for training, accuracy in theirs.items():
            _add(report, f"{CONTACTS}, {part}, Splink {training}", accuracy)
        least = max(accuracy.f1 for accuracy in theirs.values()) - SPLINK_MARGIN
        _add(report, f"{CONTACTS}, {part}, pitwcc", people.accuracy(found, part), least)


def _splink(people, training):
    """Splink's clusters, at the threshold that does best on the whole file, which flatters it."""
    linker = _splink_linker(people)
    if training == "supervised":
        linker.training.estimate_m_from_label_column("tuning_label")
    else:
        for rule in ("l.dob = r.dob", "l.email = r.email"):
            linker.training.estimate_parameters_using_expectation_maximisation(rule)
    pairs = linker.inference.predict(threshold_match_weight=SPLINK_THRESHOLDS[0])

    def clusters(weight):
        table = linker.clustering.cluster_pairwise_predictions_at_threshold(
            pairs, threshold_match_weight=weight
        )
        return dict(table.as_duckdbpyrelation().select("unique_id, cluster_id").fetchall())

    choices = map(clusters, SPLINK_THRESHOLDS)
    return max(choices, key=lambda found: people.accuracy(found, "whole file").f1)


def _splink_linker(people):
    """Splink's own comparisons for these columns, with term frequencies, on every pair."""
    import pyarrow
    import splink.comparison_library as comparisons
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on

    tuning = set(people.parts["tuning half"])
    rows = [
        {name: value.strip().lower() or None for name, value in record.items()}
        | {"unique_id": key, "tuning_label": people.truth[key] if key in tuning else None}
        for key, record in people.records.items()
    ]
    settings = SettingsCreator(
        link_type="dedupe_only",
        comparisons=[
            # These did better than ForenameSurnameComparison.
            comparisons.NameComparison("first_name"),
            comparisons.NameComparison("surname"),
            comparisons.DateOfBirthComparison("dob", input_is_string=True),
            comparisons.DamerauLevenshteinAtThresholds("city", [1, 2]).configure(
                term_frequency_adjustments=True
            ),
            comparisons.EmailComparison("email"),
        ],
        blocking_rules_to_generate_predictions=["1 = 1"],
    )
    table = DuckDBAPI().register(pyarrow.Table.from_pylist(rows))
    linker = Linker(table, settings, log_level=logging.ERROR)
    linker.training.estimate_probability_two_random_records_match(
        [block_on("first_name", "surname"), block_on("email"), block_on("dob")], recall=0.7
    )
    linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=1)
    return linker


def _add(report, what, accuracy, least=None):
    target, met = (f"F1 at least {least:.3f}", accuracy.f1 >= least) if least else (None, None)
    report.add(what, _words(accuracy), target, met, **accuracy._asdict())


def _words(accuracy):
    return "precision {:.4f}, recall {:.4f}, F1 {:.4f}".format(*accuracy)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help=f"a folder that holds {FEBRL} and {CONTACTS}")
    run(Report(), data=parser.parse_args().data)
