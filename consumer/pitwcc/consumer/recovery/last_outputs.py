"""What the output topics say of how far a graph's records were published."""

from collections.abc import Callable

from confluent_kafka import Message

from pitwcc.kafka.cluster import Cluster, Source
from pitwcc.kafka.outputs import REASON, REPLAY, TOPIC_ID, Destination, source_offset, text_headers
from pitwcc.kafka.partition_reader import Reader


class OutputSearch:
    """With any `patience`, a transaction that stays open for so long is an outage.

    `exact` passes over outputs with an unknown topic id, which may be an earlier topic's.
    """

    def __init__(
        self, cluster: Cluster, source: Source, patience: float, exact: bool = False
    ) -> None:
        self._cluster = cluster
        self._source = source
        self._patience = patience
        self._exact = exact

    def after_last(self, output: Destination) -> int | None:
        """0 when nothing was ever published there; None when what was may have been deleted."""
        if found := self.last(output):
            return found[0] + 1
        return 0 if self._cluster.start(output.topic, output.partition) == 0 else None

    def last(
        self, output: Destination, wanted: Callable[[int], bool] = lambda _: True
    ) -> tuple[int, Message] | None:
        """The newest output of a `wanted` offset, with that offset. Replays do not count."""
        start = self._cluster.start(output.topic, output.partition)
        stop = self._cluster.final_end(output.topic, output.partition, self._patience)
        if stop <= start:
            return None
        window, found = 100, None
        with Reader(self._cluster.settings, output.topic) as reader:
            while stop > start and found is None:
                for message in reader.read(output.partition, max(start, stop - window), stop):
                    offset = self._source_offset(message)
                    if offset is not None and wanted(offset):
                        found = offset, message
                stop, window = stop - window, window * 4
        return found

    def _source_offset(self, message: Message) -> int | None:
        headers = text_headers(message)
        # A dead letter may carry any header, since it keeps its producer's.
        if REPLAY in headers and REASON not in headers:
            return None
        if self._exact and headers.get(TOPIC_ID) != self._source.topic_id:
            return None
        return source_offset(headers, self._source)
