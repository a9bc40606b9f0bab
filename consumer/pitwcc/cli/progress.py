"""Progress on standard error: a bar on a terminal, and a log line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

T = TypeVar("T")

_LOG_SECONDS = 5
_ITEMS_A_STEP = 250


class Progress:
    """Call it with the count done and the total, or let it `track` a loop."""

    def __init__(self, doing: str) -> None:
        self._doing = doing
        self._is_terminal = sys.stderr.isatty()
        self._bar: Bar | None = None
        self._log_due = 0.0

    def __call__(self, done: int, total: int) -> None:
        if self._is_terminal:
            self._show(self._doing, done, total)
        elif time.monotonic() >= self._log_due or done == total:
            import structlog

            self._log_due = time.monotonic() + _LOG_SECONDS
            structlog.get_logger().info("progress", doing=self._doing, done=done, total=total)

    def track(
        self,
        doing: str,
        items: Iterable[T],
        total: int | None,
        size: Callable[[T], int] | None = None,
    ) -> Iterable[T]:
        """Shown on a terminal only."""
        return self._counted(doing, items, total, size) if self._is_terminal else items

    def close(self) -> None:
        """Takes the bar away, until there is more to show."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def stop(self) -> None:
        """For good, as when rows are about to be printed where the bar is."""
        self.close()
        self._is_terminal = False

    def _counted(
        self, doing: str, items: Iterable[T], total: int | None, size: Callable[[T], int] | None
    ) -> Iterator[T]:
        done = 0
        for item in items:
            if size or done % _ITEMS_A_STEP == 0:
                self._show(doing, done, total)
            done += size(item) if size else 1
            yield item

    def _show(self, doing: str, done: int, total: int | None) -> None:
        if self._bar is None or self._bar.tasks[0].description != doing:
            self.close()
            self._bar = _new_bar()
            self._bar.add_task(doing, completed=done, total=total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total)


@contextmanager
def showing_progress(doing: str) -> Iterator[Progress]:
    with closing(Progress(doing)) as progress:
        yield progress


def _new_bar() -> "Bar":
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    console = Console(stderr=True)
    return progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
