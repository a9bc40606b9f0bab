"""Which of pitwcc's own schemas a topic's writer schema is resolved to."""

from collections.abc import Collection
from functools import cache
from typing import Any

from pitwcc.avro.reader import event_or_flag
from pitwcc.avro.resolution import Target
from pitwcc.avro.schemas import Schema, layout, parse
from pitwcc.core.records import Features
from pitwcc.wire.schemas import WITH_HISTORY, own_schema


def target_on_topic(name: str, fields: Collection[str]) -> Target | None:
    if name != "Features":
        return event_or_flag(name, fields)
    kind = WITH_HISTORY if "history" in fields else name
    return Target(kind, own_schema(kind), own_layout(kind), _features)


def _features(fields: dict[str, Any]) -> Features:
    return Features(**fields)


@cache
def own_layout(kind: str) -> Schema:
    return layout(*parse(own_schema(kind)))
