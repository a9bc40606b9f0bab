"""Plans each batch while the one before it is being written, for the consumer and the backfill."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Self

from pitwcc.graph.writer import GraphWriter, Plan


class Planned(NamedTuple):
    plan: Plan
    then: Callable[[], None] = lambda: None  # called once it is written, on the planning thread


class Pipeline:
    """Leaving its block finishes the last batch or, after a failure, only waits for its write.

    `commit` wraps the writer's own, and runs on another thread.
    """

    def __init__(self, writer: GraphWriter, commit: Callable[[Plan], None]) -> None:
        self._writer = writer
        self._commit = commit
        self._background = ThreadPoolExecutor(1, "neo4j-writer")
        self._writing: tuple[Planned, Future[None]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._background:
            if failure is None:
                self.drain()

    @property
    def is_idle(self) -> bool:
        return self._writing is None

    def add(self, make_plan: Callable[[], Planned]) -> None:
        planned = make_plan()
        written = self._wait()
        self._writing = planned, self._background.submit(self._commit, planned.plan)
        if written:
            written.then()
        self._writer.trim_cache()

    def drain(self) -> None:
        if written := self._wait():
            written.then()

    def _wait(self) -> Planned | None:
        if self._writing is None:
            return None
        (planned, write), self._writing = self._writing, None
        write.result()
        return planned
