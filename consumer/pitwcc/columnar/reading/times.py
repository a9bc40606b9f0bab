"""A column of times in bulk. `TimeColumn` reads each distinct hour, and the rest is addition."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitwcc.columnar.arrays import Array, Vector, encoded, only, present, vector
from pitwcc.core.times import MICROS_PER_SECOND, from_micros, to_micros
from pitwcc.mapping.faults import BadValue
from pitwcc.mapping.times import TimeColumn
from pitwcc.mapping.values import Instant

_MINUTE = 60 * MICROS_PER_SECOND
_HOUR = 60 * _MINUTE
_SANE_SECONDS = 9 * 10**9  # on either side of 1970; in any unit this fits 64 bits
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_HOURS_KEPT = 1 << 17

_CLOCK = (
    r"^(?P<hour>[0-9A-Za-z][ -9A-Za-z]{4,30}[ T]\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:\.(?P<fraction>\d{1,9}))?)?(?P<rest>[ +A-Za-z-][ -{]{0,20})?$"
)
_NUMBER = r"^(?P<whole>0|[1-9]\d{0,17}|[1-8]\d{18})(?:\.(?P<fraction>\d{1,6}))?$"


class PlainTimes:
    def __init__(self, column: TimeColumn) -> None:
        self._column = column
        self._start_of_spelt_hour = lru_cache(_HOURS_KEPT)(self._spelt_hour)
        self._start_of_local_hour = lru_cache(_HOURS_KEPT)(self._local_hour)

    def read(self, array: Array) -> Array:
        """In microseconds, and null where the cell is not plain."""
        if pa.types.is_timestamp(array.type):
            return self._typed(array)
        if array.type == pa.float64():
            is_whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 1e15))
            wholes = only(array, is_whole).cast(pa.int64()).cast(pa.string())
            return self._numbers(pc.coalesce(wholes, array.cast(pa.string())))
        if array.type == pa.int64():
            return self._numbers(array.cast(pa.string()))
        if array.type != pa.string():
            return pa.nulls(len(array), pa.int64())
        clocks = self._clocks(array)
        is_done = clocks.null_count == array.null_count
        return clocks if is_done else pc.coalesce(clocks, self._numbers(array))

    def _typed(self, array: Array) -> Array:
        per_second, counts = _PER_SECOND[array.type.unit], array.view(pa.int64())
        least = 0 if array.type.unit == "ns" else -_SANE_SECONDS * per_second  # libraries round
        is_sane = pc.and_(pc.greater(counts, least), pc.less(counts, _SANE_SECONDS * per_second))
        sane = only(counts, is_sane)
        if per_second > MICROS_PER_SECOND:
            micros = pc.divide(sane, per_second // MICROS_PER_SECOND)
        else:
            micros = pc.multiply(sane, MICROS_PER_SECOND // per_second)
        if array.type.tz:
            return micros
        hours, within = np.divmod(vector(micros.fill_null(0)), _HOUR)
        hours = pa.array(hours, mask=~present(micros))
        return pc.add(_each_distinct(hours, self._start_of_local_hour), within)

    def _clocks(self, array: Array) -> Array:
        hour, minute, second, fraction, rest = pc.extract_regex(array, _CLOCK).flatten()
        lengths = (pc.binary_length(each).cast(pa.string()) for each in (second, fraction))
        shapes = pc.binary_join_element_wise(hour, *lengths, rest, "|")
        within = _digits(minute) * _MINUTE + _digits(second) * MICROS_PER_SECOND + _micros(fraction)
        return pc.add(_each_distinct(shapes, self._start_of_spelt_hour), within)

    def _numbers(self, array: Array) -> Array:
        whole, fraction = pc.extract_regex(array, _NUMBER).flatten()
        counts, parts = _digits(whole), _micros(fraction)
        lengths = vector(pc.binary_length(whole).fill_null(0))
        micros, is_read = np.zeros(len(array), np.int64), np.zeros(len(array), bool)
        for length in filter(None, np.unique(lengths).tolist()):
            if scale := self._column.unit_of(10 ** (length - 1)):
                origin, unit = scale
                rows = (lengths == length) & (counts * float(unit) < _SANE_SECONDS * 1e6)
                is_read |= rows
                if unit < 1:
                    micros[rows] = origin + counts[rows] // int(1 / unit)
                else:
                    within = parts[rows] * int(unit) // MICROS_PER_SECOND
                    micros[rows] = origin + counts[rows] * int(unit) + within
        return pa.array(micros, mask=~is_read)

    def _spelt_hour(self, shape: str) -> int | None:
        hour, seconds, fraction, rest = shape.split("|")
        first, last, apart = f"{hour}:00", f"{hour}:59", 59 * _MINUTE
        if int(seconds):
            first, last, apart = f"{first}:00", f"{last}:58", apart + 58 * MICROS_PER_SECOND
        if digits := int(fraction):
            first, last = f"{first}.{'0' * digits}", f"{last}.{'5'.ljust(digits, '0')}"
            apart += MICROS_PER_SECOND // 2
        return self._start(first + rest, last + rest, apart)

    def _local_hour(self, hour: int) -> int | None:
        ends = (from_micros(hour * _HOUR + each).replace(tzinfo=None) for each in (0, _HOUR - 1))
        first, last = (Instant(each.isoformat()) for each in ends)
        return self._start(first, last, _HOUR - 1)

    def _start(self, first: str, last: str, apart: int) -> int | None:
        """None if the clocks changed in that hour, or its digits mean something else."""
        try:
            start, end = (to_micros(self._column.read(each)) for each in (first, last))
        except BadValue:
            return None
        return start if end - start == apart else None


def _each_distinct(keys: Array, start_of: Callable[..., int | None]) -> Array:
    codes, distinct = encoded(keys)
    starts = [None if key is None else start_of(key) for key in distinct.to_pylist()]
    return pa.array(starts, pa.int64()).take(codes)


def _digits(texts: Array) -> Vector:
    """0 where there are none."""
    return vector(pc.ascii_lpad(texts.fill_null(""), 1, "0").cast(pa.int64()))


def _micros(fractions: Array) -> Vector:
    return _digits(pc.utf8_slice_codeunits(pc.ascii_rpad(fractions, 6, "0"), 0, 6))
