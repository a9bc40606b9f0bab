"""When the columnar path is taken. The rows are the same either way."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module

from pitwcc.core.limits import Limits
from pitwcc.core.policy import Policy
from pitwcc.errors import PitwccError
from pitwcc.files.options import Source
from pitwcc.files.parts import parts_of
from pitwcc.mapping.faults import noting

# Below these, loading the libraries takes longer than the rows do.
SMALL_BYTES = 150_000
FEW_EVENTS = 5_000
_BYTES_A_ROW = 30


def reads_by_columns(sources: Sequence[Source]) -> bool:
    is_large = sum(_sizes(sources)) >= SMALL_BYTES
    return is_large and _has("numpy", "pyarrow") and not _obstacle_to_reading(sources)


def computes_by_columns(events: int) -> bool:
    return events >= FEW_EVENTS and _has("numba")


def obstacle(sources: Sequence[Source], policy: Policy, limits: Limits) -> str | None:
    """What only the forest can take, record by record."""
    from pitwcc.columnar.log import Names

    names = Names.of(sources)
    if policy.matcher:
        return "entity rules"
    if max(len(names.labels), len(names.link_types)) > limits.max_labels:
        return "more labels or link types than PITWCC_MAX_LABELS"
    return _obstacle_to_reading(sources)


def _obstacle_to_reading(sources: Sequence[Source]) -> str | None:
    from pitwcc.columnar.log import Names

    if not all(source.mapping for source in sources):
        return "records with no mapping"
    return None if Names.of(sources).ids_tell_labels else "labels such as A and A:b together"


def _has(*libraries: str) -> bool:
    try:
        for library in libraries:
            import_module(library)
    except ImportError:
        return False
    return True


def _sizes(sources: Sequence[Source]) -> Iterator[int]:
    for source in sources:
        if source.table is not None:
            yield _BYTES_A_ROW * (source.table.rows or 0)
            continue
        with suppress(PitwccError, OSError), noting(lambda _: None):  # reading will say it
            for part in parts_of(source.paths):
                yield part.path.stat().st_size if part.path.is_file() else SMALL_BYTES  # a pipe
