"""With no group offset, on a first run or after expiry, the outputs tell what was published."""

from pitwcc.errors import Outage
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.connection import Graph
from pitwcc.graph.stored import stored_rejections
from pitwcc.stream.clients import CALL_SECONDS
from pitwcc.stream.cluster import Cluster, Source
from pitwcc.stream.outputs import REASON, REPLAY, Destination, source_offset, text_headers
from pitwcc.stream.positions import Gap
from pitwcc.stream.reader import Reader


def after_last_output(
    cluster: Cluster,
    graph: Graph,
    checkpoint: Checkpoint,
    source: Source,
    features: Destination,
    dead_letters: Destination,
    accept_gap: bool,
) -> int:
    after_feature = _after_last(cluster, features, source)
    after_dead_letter = _after_last(cluster, dead_letters, source)
    known = max(after_feature or 0, after_dead_letter or 0)
    unseen_rejections = stored_rejections(graph, checkpoint.log, known, checkpoint.next_offset)
    if after_feature is None and (
        checkpoint.records or known < cluster.end(source.topic, source.partition)
    ):
        doubtful = features.topic
    elif after_dead_letter is None and any(unseen_rejections):
        doubtful = dead_letters.topic
    else:
        return known
    if accept_gap:
        return max(known, checkpoint.next_offset)
    raise Gap(
        f"The group {cluster.settings.group_id} has no offset, and {doubtful} has lost its old "
        "records, so what was published cannot be known. Set the offset with Kafka's "
        "consumer-groups tool, or pass --accept-gap to publish from the graph's checkpoint, "
        f"offset {checkpoint.next_offset}."
    )


def _after_last(cluster: Cluster, output: Destination, source: Source) -> int | None:
    """0 when nothing was ever published there; None when what was may have been deleted."""
    start = cluster.start(output.topic, output.partition)
    stop, settled = cluster.settled_end(output.topic, output.partition, CALL_SECONDS)
    if not settled:
        raise Outage("kafka", f"An open transaction hides the last records of {output.topic}.")
    window = 100
    with Reader(cluster.settings, output.topic) as reader:
        while stop > start:
            last = None
            for message in reader.read(output.partition, max(start, stop - window), stop):
                headers = text_headers(message)
                offset = source_offset(headers, source)
                # A dead letter may carry any header, since it keeps its producer's.
                if offset is not None and (REPLAY not in headers or REASON in headers):
                    last = offset
            if last is not None:
                return last + 1
            stop, window = stop - window, window * 4
    return 0 if start == 0 else None
