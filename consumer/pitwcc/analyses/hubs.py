"""Things ranked by how many events hold them."""

from datetime import datetime
from typing import Any

from pitwcc.analyses.events import own_labels
from pitwcc.analyses.ranges import micros_between
from pitwcc.core.limits import RESERVED_LABEL_PREFIX, RESERVED_LABELS, brief
from pitwcc.errors import PitwccError
from pitwcc.graph.connection import Graph
from pitwcc.graph.stored import datetime_argument


def hubs(
    graph: Graph,
    *,
    label: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    limit: int = 20,
) -> list[dict[str, Any]]:
    """The busiest first, then by id. Events that set a Thing aside count too."""
    if label is not None:
        _check_label(graph, label)
    if start is None and end is None:
        rows = graph.run("hubs/of_all_time", label=label, limit=limit)
    else:
        first, last = map(datetime_argument, micros_between(start, end))
        rows = graph.run("hubs/between", start=first, end=last, label=label, limit=limit)
    return [{**row, "labels": own_labels(row["labels"])} for row in rows]


def _check_label(graph: Graph, label: str) -> None:
    [(in_use,)] = graph.run("hubs/labels")
    known = [
        each
        for each in sorted(in_use)
        if each not in RESERVED_LABELS and not each.startswith(RESERVED_LABEL_PREFIX)
    ]
    if label not in known:
        remedy = f"Choose from {', '.join(map(brief, known))}." if known else "Leave out --label."
        raise PitwccError(f"No Thing has the label {brief(label)}. {remedy}")
