"""Compiles a loop at its first call, and keeps the result on disk where it can."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def kernel(loop: F) -> F:
    ready: dict[tuple[Any, ...], Any] = {}

    @wraps(loop)
    def call(*given: Any) -> Any:
        signature = tuple(map(_type_of, given))
        if signature not in ready:
            try:
                ready[signature] = numba.njit(signature, cache=True, nogil=True)(loop)
            except Exception:  # the cache is unwritable, full or corrupt, each with its own errors
                ready[signature] = numba.njit(signature, nogil=True)(loop)
        return ready[signature](*given)

    return cast(F, call)


def step(function: F) -> F:
    """For a function that kernels call."""
    return register_jitable(function)


def _type_of(value: Any) -> Any:
    """An argument that is one array is only read. So Arrow's memory needs no compiling anew."""
    kind = numba.typeof(value)  # type: ignore[no-untyped-call]
    return kind.copy(readonly=True) if isinstance(kind, numba.types.Array) else kind
