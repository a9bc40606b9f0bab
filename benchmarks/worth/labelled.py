"""A labelled file as the baselines see it: its columns and verdicts, in pitwcc's order."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from benchmarks.public_data import read
from pitwcc import Event
from pitwcc.errors import UsageError
from pitwcc.mapping.spec import ThingRule
from pitwcc.mapping.things import Naming


class Row(NamedTuple):
    event_id: str
    seconds: float
    values: dict  # by Thing column; a missing one is left out
    amount: float


class Verdict(NamedTuple):
    """It stands in the log at the time when it became known. A file's rows are never cleared."""

    row: Row
    seconds: float


@dataclass
class Labelled:
    labels: dict  # by Thing column
    links: list  # pairs of Thing columns
    numbers: list  # the attributes that a model may use
    amount: str | None  # the one of them that is added up
    log: list
    records: list  # the same as pitwcc's events and flags

    @property
    def rows(self):
        return [each for each in self.log if isinstance(each, Row)]


def read_labelled(source):
    mapping = source.mapping
    labels = {rule.columns: rule.naming.label for rule in mapping.things}
    # With a label for each column, a payer and a payee can be told apart.
    columns = {f"c{place}": column for place, column in enumerate(labels)}
    rules = [ThingRule(Naming(label), column) for label, column in columns.items()]
    apart = replace(mapping, things=rules, links=())
    records, by_column = read(source), read(replace(source, mapping=apart))
    numbers = _numbers(mapping, [each for each in records if isinstance(each, Event)])
    amount = "amount" if "amount" in numbers else next(iter(numbers), None)

    rows, flagged, log = {}, set(), []
    for record, twin in zip(records, by_column, strict=True):
        name, seconds = record.event_id, record.timestamp.timestamp()
        if isinstance(record, Event):
            if name not in rows:
                held = (thing.thing_id.partition(":") for thing in twin.things)
                values = {columns[label]: value for label, _, value in held}
                rows[name] = Row(name, seconds, values, float(record.attributes.get(amount) or 0))
                log.append(rows[name])
        elif record.flagged and name not in flagged:
            flagged.add(name)
            log.append(Verdict(rows[name], seconds))
    links = [
        (mapping.things[link.source].columns, mapping.things[link.target].columns)
        for link in mapping.links
    ]
    return Labelled(labels, links, numbers, amount, log, records)


def check_source(source):
    mapping = source.mapping
    if not (mapping and mapping.flag and mapping.things):
        raise UsageError(
            "worth needs Things and labels: --thing LABEL=COLUMN, and --flag COLUMN with "
            "--flag-delay or --flag-time."
        )
    if source.keep_order or len(source.paths) > 1 or not source.paths[0].is_file():
        raise UsageError("worth reads FILE twice, in time order. Name a file, and no --keep-order.")


def _numbers(mapping, events):
    """Ids, times and the label are no features, even where they are passed on as attributes."""
    barred = {*mapping.id, *mapping.outside_the_digest()}
    kinds = {
        name: {type(event.attributes.get(name)) for event in events} - {type(None)}
        for name, column in mapping.attributes.items()
        if column not in barred
    }
    return [name for name, seen in kinds.items() if seen and seen <= {int, float}]
