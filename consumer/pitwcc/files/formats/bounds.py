"""How much a file may ask of its reader, so that a small one can't cost much memory or time."""

from pitwcc.errors import PitwccError
from pitwcc.mapping.table import MOST_COLUMNS

# Characters or bytes in a line, a row or a record, and so in a cell.
ROW_SIZE = 1 << 24
COLUMNS = MOST_COLUMNS
# Values nested in one record, lines in one row, or XML tags: each takes memory of its own.
ROW_PARTS = 500_000
# Snappy and lz4 unpack a block whole. The other codecs are streamed.
AVRO_BLOCK_BYTES = 100_000_000
SHARED_STRINGS = 20_000_000
SHARED_STRING_BYTES = 1_000_000_000
PACKINGS = 3
# Real data packs 10 to 100 times. Anything may unpack to the free size.
PACKING_RATIO = 500
FREE_UNPACKED_BYTES = 256_000_000


def too_long(unit: str = "characters") -> str:
    return f"it is longer than the limit of {ROW_SIZE:,} {unit}"


def too_wide() -> str:
    return f"it has more than the limit of {COLUMNS:,} columns"


def too_many_parts() -> str:
    return f"it holds more than the limit of {ROW_PARTS:,} values"


def check_unpacking(name: str, *, packed: float, unpacked: int, free: int | None = None) -> None:
    if unpacked > max(free or FREE_UNPACKED_BYTES, PACKING_RATIO * packed):
        raise PitwccError(
            f"{name} unpacks to more than the limit of {PACKING_RATIO} times its size. "
            "If it is real data, export it or unpack it as a plain file."
        )
