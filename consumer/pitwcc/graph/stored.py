"""Features as properties of their event, and outcomes read back by offset."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from heapq import merge
from itertools import islice
from operator import attrgetter, itemgetter
from typing import Any

from pitwcc.core.flat import Label
from pitwcc.core.memory import Judgement
from pitwcc.core.outcomes import Rejected
from pitwcc.core.records import NAMES_WITHOUT_HISTORY, Features, has_history
from pitwcc.core.times import MICROS_PER_SECOND, from_micros, to_micros
from pitwcc.errors import Reason
from pitwcc.graph.connection import Graph

PAGE = 1_000
_COUNTED_AT_ONCE = 100_000

_MAPS = ("attributes", "things_by_label")
_PLAIN = tuple(
    name for name in NAMES_WITHOUT_HISTORY if name not in (*_MAPS, "event_time", "as_of")
)
_plain_values = attrgetter(*_PLAIN)
_to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode


def properties_of(features: Features) -> dict[str, Any]:
    """All but the two times, which Cypher builds from integers."""
    properties = {
        name: value
        for name, value in zip(_PLAIN, _plain_values(features), strict=True)
        if value is not None
    }
    properties["attributes"] = _to_json(features.attributes) if features.attributes else "{}"
    properties["things_by_label"] = _to_json(features.things_by_label)
    if has_history(features):  # Not `history`, which an adopted event may have of its own.
        properties["pitwcc_history"] = _to_json(features.history)
    return properties


def features_from(properties: Mapping[str, Any]) -> Features:
    """The two times may be Neo4j's datetimes or, which is faster, microseconds."""
    plain: dict[str, Any] = {name: properties.get(name) for name in _PLAIN}
    if history := properties.get("pitwcc_history"):
        plain["history"] = json.loads(history)
    return Features(
        **plain,
        **{name: json.loads(properties[name]) for name in _MAPS},
        event_time=_instant(properties["event_time"]),
        as_of=_instant(properties["timestamp"]),
    )


def datetime_argument(micros: int) -> dict[str, int | str]:
    """For Cypher's `datetime()`: the driver is slow to pack the real thing.

    The zone is always this one, since to Neo4j the same instant in another is not equal.
    """
    seconds, rest = divmod(micros, MICROS_PER_SECOND)
    return {"epochSeconds": seconds, "microsecond": rest, "timezone": "Z"}


def epoch_of(instant: datetime) -> tuple[int, int]:
    """Seconds and nanoseconds, for `datetime.fromepoch`: the driver is slow to pack a datetime.

    That gives the offset Z, as it must: to Neo4j the same instant in another zone is not equal.
    """
    seconds, micros = divmod(to_micros(instant), MICROS_PER_SECOND)
    return seconds, micros * 1_000


def _instant(value: Any) -> datetime:
    return from_micros(value if isinstance(value, int) else to_micros(value.to_native()))


def stored_features(
    graph: Graph, log: int, start: int, stop: int
) -> Iterator[tuple[int, Features]]:
    """The features of the records from offset `start` to just before `stop`, with their offsets."""
    for row in _pages(graph, "stored/features_by_offset", log, start, stop):
        yield row["offset"], features_from(row["properties"])


def stored_rejections(
    graph: Graph, log: int, start: int, stop: int
) -> Iterator[tuple[int, Rejected]]:
    for row in _pages(graph, "stored/rejections_by_offset", log, start, stop):
        yield row["offset"], Rejected(Reason(row["reason"]), row["detail"])


def stored_outputs(
    graph: Graph, log: int, start: int, stop: int
) -> Iterator[tuple[int, Features | Rejected]]:
    """All that those records published, in order."""
    return merge(
        stored_features(graph, log, start, stop),
        stored_rejections(graph, log, start, stop),
        key=itemgetter(0),
    )


def all_features(
    graph: Graph, events: int, earliest: datetime | None, latest: datetime | None
) -> Iterator[Features]:
    """Of the first `events` events, those with an `event_time` in the range, by `sequence`."""
    times = {
        "earliest": -(2**63) if earliest is None else to_micros(earliest),
        "latest": 2**63 - 1 if latest is None else to_micros(latest),
    }
    for start in range(1, events + 1, PAGE):
        stop = min(start + PAGE, events + 1)
        for row in graph.run("stored/features_by_sequence", start=start, stop=stop, **times):
            yield features_from(row["properties"])


def with_labels(graph: Graph, events: int, rows: Iterator[Features]) -> Iterator[Features | Label]:
    """Rows in order of `sequence`, and after each the verdict on it that holds, if any."""
    while page := list(islice(rows, PAGE)):
        span = {"start": page[0].sequence, "stop": page[-1].sequence + 1, "events": events}
        judgements: dict[int, Judgement] = defaultdict(Judgement)
        for sequence, time, flagged in graph.run("stored/verdicts_by_sequence", **span):
            judgements[sequence].judge(time, flagged)
        for row in page:
            yield row
            if (found := judgements.get(row.sequence)) and found.judged_at is not None:
                yield Label(row.sequence, found.flagged, found.judged_at)


def null_diameters(graph: Graph, events: int) -> int:
    """How many of the first `events` events have one."""
    count = 0
    for start in range(1, events + 1, _COUNTED_AT_ONCE):
        stop = min(start + _COUNTED_AT_ONCE, events + 1)
        count += graph.run("stored/null_diameters", start=start, stop=stop)[0]["events"]
    return count


def _pages(graph: Graph, name: str, log: int, start: int, stop: int) -> Iterator[Any]:
    while start < stop:
        rows = graph.run(name, log=log, start=start, stop=stop, limit=PAGE)
        yield from rows
        start = rows[-1]["offset"] + 1 if len(rows) == PAGE else stop
