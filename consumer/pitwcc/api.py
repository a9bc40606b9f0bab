"""The Python API for the consumer's two neighbours: producers and scorers.

Keyword arguments named like settings override the environment and `pitwcc.toml`.
"""

from collections.abc import Iterator
from types import TracebackType
from typing import Any, Self

from pitwcc.core.records import Event, Features, Flag
from pitwcc.errors import UsageError
from pitwcc.kafka.event_sender import Sender
from pitwcc.settings import load_settings
from pitwcc.tools import tail


class EventProducer:
    """Sends events and flags, in order. Leaving its `with` block waits for their delivery."""

    def __init__(self, **settings: Any) -> None:
        self._sender = Sender(load_settings(**settings))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._sender.__exit__(kind, error, traceback)

    def send(self, record: Event | Flag) -> None:
        """Queue a record. Raises `PitwccError` if it is invalid, or an earlier one was lost."""
        if not isinstance(record, Event | Flag):
            raise UsageError(f"Cannot send a {type(record).__name__}. Give an Event or a Flag.")
        self._sender.send(record)

    def flush(self) -> None:
        """Wait until Kafka has every queued record. Raises `PitwccError` if it lacks any."""
        self._sender.flush()


def read_features(
    *,
    resume_as: str | None = None,
    until_end: bool = False,
    skip_replays: bool = False,
    **settings: Any,
) -> Iterator[Features]:
    """Committed feature records in order, from the start of the topic, waiting for new ones.

    With `resume_as`, progress is kept under that Kafka group, and a later call goes on from it.
    A record counts as handled when the next is asked for, so after a crash some may come again.
    """
    return tail.features(load_settings(**settings), until_end, resume_as, skip_replays)
