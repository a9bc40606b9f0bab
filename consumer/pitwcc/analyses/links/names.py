"""Checks the types, labels and Things that a question names, and says what there is instead."""

from collections.abc import Callable, Iterable, Sequence

from pitwcc.core.limits import RESERVED_LABEL_PREFIX, RESERVED_LABELS, brief
from pitwcc.errors import PitwccError
from pitwcc.graph.connection import Graph

_MOST_NAMED = 30


def newest_link_time(graph: Graph, link_type: str) -> int:
    """In microseconds. A type that no link has is an error."""
    for row in graph.run("links/newest_time", type=link_type):
        return int(row["micros"])
    if types := [row["type"] for row in graph.run("links/types")]:
        raise PitwccError(f"No link has the type {brief(link_type)}. There are: {listed(types)}.")
    raise PitwccError(
        "The graph has no links. Send events with `links`, or map a file's columns with "
        "--link TYPE=SOURCE_COLUMN,TARGET_COLUMN."
    )


def types_in_use(graph: Graph, link_types: Sequence[str], warn: Callable[[str], None]) -> list[str]:
    """Those of `link_types` that some link has. It is an error if there is none."""
    asked = list(dict.fromkeys(link_types))
    used = [each for each in asked if graph.run("links/newest_time", type=each)]
    if not used:
        newest_link_time(graph, asked[-1])
    if unused := set(asked) - set(used):
        types = listed(row["type"] for row in graph.run("links/types"))
        warn(f"Left out, since no link has the type: {listed(unused)}. There are: {types}.")
    return used or asked[-1:]


def check_labels(graph: Graph, *labels: str) -> None:
    known = {row["label"] for row in graph.run("links/labels")}
    known = {name for name in known - RESERVED_LABELS if not name.startswith(RESERVED_LABEL_PREFIX)}
    for label in labels:
        if label not in known:
            raise PitwccError(f"No Thing has the label {brief(label)}. There are: {listed(known)}.")


def check_thing(graph: Graph, thing_id: str, label: str | None = None) -> None:
    rows = graph.run("links/thing_labels", thing_id=thing_id)
    if not rows:
        like = [row["thing_id"] for row in graph.run("links/some_things", text=thing_id)]
        raise PitwccError(
            f"No Thing has the id {brief(thing_id)}. "
            + (f"Ids that contain it: {listed(like)}." if like else "A file's cell is LABEL:value.")
        )
    labels = set(rows[0]["labels"]) - RESERVED_LABELS
    if label is not None and label not in labels:
        raise PitwccError(
            f"{brief(thing_id)} lacks the label {brief(label)}. Its labels: {listed(labels)}."
        )


def listed(names: Iterable[str]) -> str:
    names = sorted(names)
    text = ", ".join(map(brief, names[:_MOST_NAMED])) or "none"
    return f"{text} and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else text
