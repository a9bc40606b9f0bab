"""How a long loop lets its caller show progress."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

T = TypeVar("T")


class Track(Protocol):
    """Passes the items on, and may count them. `total` is None while it is unknown."""

    def __call__(self, doing: str, items: Iterable[T], total: int | None, /) -> Iterable[T]: ...


def untracked(_doing: str, items: Iterable[T], _total: int | None, /) -> Iterable[T]:
    return items
