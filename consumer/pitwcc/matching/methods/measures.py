"""Methods for numbers, dates and places that lie within a tolerance of each other."""

import math
import re
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Annotated, Literal

from pydantic import Field, field_validator

from pitwcc.matching.methods.base import Method, Rule

Tolerance = Annotated[float, Field(ge=0, le=1e18)]
Point = tuple[float, float]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARTH_RADIUS_KM = 6371.0088
_COORDINATE_SEPARATOR = re.compile(r"[,;\s]+")
_LARGEST_EXPONENT = 100


class Number(Rule):
    method: Literal["number"]
    within: Tolerance

    def build(self, seed: int) -> Method:
        # Decimals, so that 1.1 is within 0.1 of 1.0 and long integers keep their last digits.
        within = Decimal(str(self.within))
        return Method(
            lambda a, b: abs(a - b) <= within,
            _number,
            lambda number: _cells(float(number), self.within),
            as_written=True,
        )


class Date(Rule):
    method: Literal["date"]
    days: Tolerance
    format: str | None = None

    @field_validator("format")
    @classmethod
    def _is_a_format(cls, format: str) -> str:
        if "%" not in format or _seconds(f"{_EPOCH:{format}}", format) is None:
            raise ValueError("it should be a strptime format, such as %d/%m/%Y")
        return format

    def build(self, seed: int) -> Method:
        within = self.days * 86_400
        return Method(
            lambda a, b: abs(a - b) <= within,
            lambda text: _seconds(text, self.format),
            lambda seconds: _cells(seconds, within),
            as_written=True,
        )


class Distance(Rule):
    method: Literal["distance"]
    km: Tolerance

    def build(self, seed: int) -> Method:
        from haversine import haversine  # type: ignore[import-untyped]

        def cubes(point: Point) -> list[object]:
            # A grid in space has no seam at the poles or the date line.
            return list(product(*(_cells(axis, self.km) for axis in _in_space(point))))

        return Method(lambda a, b: haversine(a, b) <= self.km, _point, cubes, as_written=True)


def _cells(position: float, tolerance: float) -> list[float]:
    """The one or two cells of a grid that lie near `position`. Close positions share one."""
    if tolerance == 0:
        return [position + 0.0]
    # A little over half the tolerance, so that rounding cannot part a pair at the very limit.
    reach, width = tolerance * 0.51, tolerance * 4
    return sorted({(position - reach) // width + 0.0, (position + reach) // width + 0.0})


def _number(text: str) -> Decimal | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return number if number.is_finite() and number.adjusted() < _LARGEST_EXPONENT else None


def _seconds(text: str, format: str | None) -> float | None:
    try:
        time = datetime.strptime(text, format) if format else datetime.fromisoformat(text)  # noqa: DTZ007
    except (ValueError, re.error):
        return None
    return (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH).total_seconds()


def _point(text: str) -> Point | None:
    try:
        latitude, longitude = map(float, _COORDINATE_SEPARATOR.split(text.strip("()[] ")))
    except ValueError:
        return None
    return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def _in_space(point: Point) -> tuple[float, float, float]:
    latitude, longitude = map(math.radians, point)
    ring = _EARTH_RADIUS_KM * math.cos(latitude)
    height = _EARTH_RADIUS_KM * math.sin(latitude)
    return ring * math.cos(longitude), ring * math.sin(longitude), height
