"""What a cell means.

A cell is judged alone, never by its column: more rows in a file can't change the earlier ones.
Thing ids and hashed event ids in users' graphs rest on these rules, so they must not change.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from math import isfinite

from pitwcc.core.records import Attribute
from pitwcc.core.times import iso
from pitwcc.mapping.faults import BadValue
from pitwcc.mapping.numbers import DecimalMark, plain_number, without_currency
from pitwcc.mapping.values import Cell, Exact, Nested, Rounded, as_cell

MISSING = frozenset(
    {"null", "(null)", "<null>", "n/a", "#n/a", "n.a.", "na", "<na>", "nan", "nat", "none", "\\n"}
    | {"-", "--", "\N{EN DASH}", "\N{EM DASH}"}
    | {"#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!"}
)
NO_THING = (
    MISSING
    | {"unknown", "undefined", "nil", "?", "??", "???", "---", "[object object]"}
    | {"#spill!", "#calc!", "#error!", "__hive_default_partition__", "[]", "{}", "()", '""', "''"}
    | {
        f"not{gap}{what}"
        for gap in " _-"
        for what in ("set", "provided", "available", "applicable")
    }
)
# These are fillers only in brackets: bare, each may be somebody's name.
_IN_BRACKETS = NO_THING | {"blank", "empty", "missing", "redacted", "masked", "hidden", "deleted"}
_BRACKETS = frozenset({"()", "[]", "<>", "{}", '""', "''"})
TRUTH = {"true": True, "false": False}
_YES_OR_NO = TRUTH | {"t": True, "yes": True, "y": True, "1": True}
_YES_OR_NO |= {"f": False, "no": False, "n": False, "0": False}

_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0+", re.ASCII)
_ROUNDED = re.compile(r"-?\d([.,]\d+)?[eE]\+\d\d|\d\.\d{5,}E(1[6-9]|[2-9]\d)", re.ASCII)
_DOUBLE_HOLDS_ALL_BELOW = 2**53
_NUMBER_STARTS = frozenset("-0123456789")
_QUOTED_ITEM = r"'[^'\\]*'"
_PYTHON_LIST = re.compile(rf"\[{_QUOTED_ITEM}(,?\s*{_QUOTED_ITEM})*\]")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def identifier(cell: Cell) -> str | None:
    """The text of an id, or None for a placeholder, which would otherwise join everything."""
    if cell is None or (lowered := cell.lower()) in NO_THING:
        return None
    if cell[0] + cell[-1] in _BRACKETS and lowered[1:-1].strip() in _IN_BRACKETS:
        return None
    if isinstance(cell, Rounded) or ("e" in lowered and _ROUNDED.fullmatch(cell)):
        raise _rounded(cell)
    if "." in cell and (whole := _WHOLE_WITH_POINT.fullmatch(cell)):
        if not isinstance(cell, Exact) and _may_be_a_rounded_double(whole[1]):
            raise _rounded(cell)
        return whole[1]
    return cell


def items(cell: Cell) -> list[Cell] | None:
    """Those of a list, or of a list's text as JSON or Python writes it. None for anything else."""
    if cell is None or cell[0] not in "[{":
        return None
    if isinstance(cell, Nested):
        value = cell.value
        is_map = isinstance(value, list) and value and isinstance(value[0], tuple)  # Arrow's
        if isinstance(value, list) and not is_map:
            return list(_leaves(value))
        # An object is one value, such as an address; with nothing in it, it is none.
        parts = value.values() if isinstance(value, dict) else value
        return None if any(map(as_cell, parts)) else []
    if _PYTHON_LIST.fullmatch(cell):
        return [as_cell(item[1:-1]) for item in re.findall(_QUOTED_ITEM, cell)]
    try:
        value = json.loads(cell)
    except (ValueError, RecursionError):
        return None
    return list(_leaves(value)) if isinstance(value, list) else None


def typed(cell: Cell, mark: DecimalMark | None) -> Attribute:
    """Null, a boolean, a number if one can hold the value, or else the text."""
    if cell is None or (lowered := cell.lower()) in MISSING:
        return None
    if cell[0] not in _NUMBER_STARTS:
        return TRUTH.get(lowered, str(cell))
    digits = plain_number(cell, mark)
    if digits is None:
        return str(cell)
    whole, _, fraction = digits.partition(".")
    if "e" in lowered or fraction.strip("0"):
        number = float(digits)
        if number.is_integer() and abs(number) < _DOUBLE_HOLDS_ALL_BELOW:
            return int(number)
        return number if isfinite(number) else str(cell)
    return int(whole) if len(whole) <= 20 and -(2**63) <= int(whole) < 2**63 else str(whole)


def canonical(cell: Cell, mark: DecimalMark | None) -> str | None:
    """One spelling for a value, whichever program wrote it. It goes by the text alone."""
    if not cell:
        return None
    if cell[4:5] == "-" == cell[7:8]:
        with suppress(ValueError, OverflowError):
            instant = datetime.fromisoformat(cell)
            return iso(instant if instant.tzinfo else instant.replace(tzinfo=UTC))
    try:
        value = typed(str(cell), mark)
    except ValueError:
        return cell
    return None if value is None else str(value)


def amount(cell: Cell, mark: DecimalMark | None) -> float | None:
    """Where only a number will do, so a currency around it is passed over."""
    if cell is None or is_missing(cell):
        return None
    bare = without_currency(cell)
    try:
        number = float(plain_number(bare, mark, is_certain=True) or bare)
    except BadValue:
        raise
    except ValueError:
        raise BadValue(cell, "is not a number; write it as 1234.56") from None
    if not isfinite(number):
        raise BadValue(cell, "is not a finite number")
    return number


def quantity(cell: Cell, mark: DecimalMark | None) -> int | float | None:
    """An attribute that must be a number. One that `typed` reads as such stays as it is."""
    value = typed(cell, mark)
    if value is None or type(value) in (int, float):
        return value  # type: ignore[return-value]
    number = amount(cell, mark)
    assert number is not None
    return int(number) if number.is_integer() and abs(number) < _DOUBLE_HOLDS_ALL_BELOW else number


def is_money(cell: str) -> bool:
    return without_currency(cell) != cell


def truth(cell: str) -> bool | None:
    return _YES_OR_NO.get(cell.lower().removesuffix(".0"))


def yes_or_no(cell: Cell) -> bool:
    if cell is None or is_missing(cell):
        return False
    answer = truth(cell)
    if answer is None:
        raise BadValue(cell, "is neither true nor false; use true/false, yes/no or 1/0")
    return answer


def _may_be_a_rounded_double(digits: str) -> bool:
    return (
        15 < len(digits) < 300
        and abs(number := int(digits)) >= _DOUBLE_HOLDS_ALL_BELOW
        and int(float(number)) == number
    )


def _rounded(cell: str) -> BadValue:
    return BadValue(cell, "is an id that was rounded as a number; export the column as text")


def _leaves(value: object) -> Iterator[Cell]:
    pending = [value]
    while pending:
        each = pending.pop()
        if isinstance(each, list):
            pending += reversed(each)
        elif isinstance(each, dict | tuple):
            if each:
                raise BadValue(None, "it holds objects; name a field of theirs, as COLUMN.FIELD")
        else:
            yield as_cell(each)
