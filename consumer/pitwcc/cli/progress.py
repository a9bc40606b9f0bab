"""Progress on standard error: a bar on a terminal, and a log line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 5


@contextmanager
def showing_progress(doing: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the count done and the total."""
    if not sys.stderr.isatty():
        yield _logger(doing)
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(doing, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _logger(doing: str) -> Callable[[int, int], None]:
    import structlog

    due = 0.0

    def log(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due or done == total:
            due = time.monotonic() + _LOG_SECONDS
            structlog.get_logger().info("progress", doing=doing, done=done, total=total)

    return log
