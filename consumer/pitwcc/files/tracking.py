"""How a long loop lets its caller show progress."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

T = TypeVar("T")


class Track(Protocol):
    """Passes the items on, and may count them. `total` is None while it is unknown.

    `size` says for how many an item counts, if not for one.
    """

    def __call__(
        self,
        doing: str,
        items: Iterable[T],
        total: int | None,
        size: Callable[[T], int] | None = None,
        /,
    ) -> Iterable[T]: ...


def untracked(
    _doing: str, items: Iterable[T], _total: int | None, _size: Callable[[T], int] | None = None, /
) -> Iterable[T]:
    return items
