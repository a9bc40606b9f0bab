"""Where the graph and the group stand, read without disturbing either."""

from typing import Any

from pitwcc.graph.checkpoint import read_checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.settings import Settings
from pitwcc.stream.cluster import Cluster
from pitwcc.stream.positions import Gap, bind, from_group
from pitwcc.stream.reader import Reader

# Transaction markers take up offsets, so a short lag is counted record by record.
_COUNTED_UP_TO = 1_000


def status(settings: Settings) -> dict[str, Any]:
    with Graph(settings) as graph:
        checkpoint = read_checkpoint(graph)
    cluster = Cluster(settings)
    source = cluster.source()
    extent = cluster.extent(source)
    lag: int | None = extent.end - checkpoint.next_offset
    problem = None
    committed = cluster.last_group_offset(source)
    published = committed and from_group(*committed, source)
    try:
        bind(checkpoint, source, extent, accept_gap=False)
    except Gap as gap:
        lag, problem = None, str(gap)
    if lag and lag <= _COUNTED_UP_TO:
        with Reader(settings, source.topic) as reader:
            lag = sum(1 for _ in reader.read(source.partition, checkpoint.next_offset, extent.end))
    return {
        "sequence": checkpoint.sequence,
        "lag": lag,
        "topic": source.topic,
        "partition": source.partition,
        "checkpoint": checkpoint.next_offset,
        "published": published.offset if published else None,
        "end_offset": extent.end,
        "writer": checkpoint.writer,
        "epoch": checkpoint.epoch,
        "stopped_cleanly": not checkpoint.running,
        "dead_letters": checkpoint.rejections,
        "duplicates": checkpoint.duplicates,
        "flags": checkpoint.verdicts,
        "largest_component": checkpoint.largest_component,
        "settings": checkpoint.stored_settings,
        "backfill": checkpoint.backfill,
        "problem": problem,
    }
