"""What a cell means. Every format's values become text first, so all formats agree.

A cell is judged alone, never by its column: more rows in a file can't change the earlier ones.
Thing ids and hashed event ids in users' graphs rest on these rules, so they must not change.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime
from math import isfinite

from pitwcc.core.limits import brief
from pitwcc.core.records import Attribute
from pitwcc.core.times import iso
from pitwcc.mapping.spec import DecimalMark
from pitwcc.mapping.values import Cell

_MISSING = frozenset(
    {"null", "(null)", "<null>", "n/a", "#n/a", "n.a.", "na", "<na>", "nan", "nat", "none", "\\n"}
    | {"-", "--", "\N{EN DASH}", "\N{EM DASH}"}
    | {"#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!"}
)
_NO_THING = _MISSING | {"unknown", "undefined", "nil", "(blank)", "(empty)", "(none)", "?"}
_TRUTH = {"true": True, "false": False}
_YES_OR_NO = _TRUTH | {"t": True, "yes": True, "y": True, "1": True}
_YES_OR_NO |= {"f": False, "no": False, "n": False, "0": False}

_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0+", re.ASCII)
_ROUNDED = re.compile(r"\d(\.\d+)?[eE]\+\d\d", re.ASCII)
# An exponent needs its sign, or hexadecimal ids such as 12e345 would pass for numbers.
_PLAIN = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]\d{1,3})?", re.ASCII)
_SPACE = " '\u2019"
_WRITTEN_WITH = {
    ".": re.compile(rf"-?[1-9]\d{{0,2}}((,\d{{3}})+(\.\d+)?|([{_SPACE}]\d{{3}})+\.\d+)", re.ASCII),
    ",": re.compile(rf"-?(0|[1-9]\d*|[1-9]\d{{0,2}}([.{_SPACE}]\d{{3}})+),\d+", re.ASCII),
}
# Two points at most: with three it may be an IP address.
_POINTS_FOR_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(\.\d{3}){1,2}", re.ASCII)
_NUMBER_STARTS = frozenset("-0123456789")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def identifier(cell: Cell) -> str | None:
    """The text of an id, or None for a placeholder, which would otherwise join everything."""
    if cell is None or cell.lower() in _NO_THING:
        return None
    if "." in cell and (whole := _WHOLE_WITH_POINT.fullmatch(cell)):
        return whole[1]
    if "+" in cell and _ROUNDED.fullmatch(cell):
        raise ValueError(
            f"{brief(cell)} is an id that was rounded as a number; export the column as text"
        )
    return cell


def typed(cell: Cell, mark: DecimalMark | None) -> Attribute:
    """Null, a boolean, a number if one can hold the value, or else the text."""
    if cell is None or (lowered := cell.lower()) in _MISSING:
        return None
    if cell[0] not in _NUMBER_STARTS:
        return _TRUTH.get(lowered, cell)
    digits = _plain_number(cell, mark)
    if digits is None:
        return cell
    whole, _, fraction = digits.partition(".")
    if "e" in lowered or fraction.strip("0"):
        number = float(digits)
        if number.is_integer() and abs(number) < 2**53:
            return int(number)
        return number if isfinite(number) else cell
    return int(whole) if len(whole) <= 20 and -(2**63) <= int(whole) < 2**63 else whole


def canonical(cell: Cell, mark: DecimalMark | None) -> str | None:
    """One spelling for a value, whichever program wrote it."""
    if cell is not None and cell[4:5] == "-" == cell[7:8]:
        with suppress(ValueError, OverflowError):
            instant = datetime.fromisoformat(cell)
            return iso(instant if instant.tzinfo else instant.replace(tzinfo=UTC))
    try:
        value = typed(cell, mark)
    except ValueError:
        return cell
    return None if value is None else str(value)


def amount(cell: Cell, mark: DecimalMark | None) -> float | None:
    if cell is None or is_missing(cell):
        return None
    digits = _plain_number(cell, mark) or cell
    try:
        number = float(digits)
    except ValueError:
        raise ValueError(f"{brief(cell)} is not a number; write it as 1234.56") from None
    if not isfinite(number):
        raise ValueError(f"{brief(cell)} is not a finite number")
    return number


def yes_or_no(cell: Cell) -> bool:
    if cell is None or is_missing(cell):
        return False
    answer = _YES_OR_NO.get(cell.lower().removesuffix(".0"))
    if answer is None:
        raise ValueError(f"{brief(cell)} is neither true nor false; use true/false, yes/no or 1/0")
    return answer


def _plain_number(cell: str, mark: DecimalMark | None) -> str | None:
    """The number with a decimal point and no grouping, or None if the cell is not one."""
    if mark == "," and _POINTS_FOR_THOUSANDS.fullmatch(cell):
        return cell.replace(".", "")
    if _PLAIN.fullmatch(cell):
        return cell
    marks = [each for each in mark or ".," if _WRITTEN_WITH[each].fullmatch(cell)]
    if len(marks) > 1:
        raise ValueError(
            f"the comma in {brief(cell)} may mark decimals or thousands; "
            "pass --decimal-mark , or --decimal-mark ."
        )
    return re.sub(rf"[^-\d{marks[0]}]", "", cell).replace(",", ".") if marks else None
