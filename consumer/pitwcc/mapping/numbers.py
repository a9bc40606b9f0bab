"""Numbers as people write them: grouped, with either decimal mark, or as money."""

import re
from typing import Literal

from pitwcc.mapping.faults import BadValue
from pitwcc.mapping.values import Number

DecimalMark = Literal[".", ","]

# An exponent needs its sign, or hexadecimal ids such as 12e345 would pass for numbers.
_PLAIN = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]\d{1,3})?", re.ASCII)
_SPACE = " '\u2019"
_WRITTEN_WITH = {
    ".": re.compile(rf"-?[1-9]\d{{0,2}}((,\d{{3}})+(\.\d+)?|([{_SPACE}]\d{{3}})+\.\d+)", re.ASCII),
    ",": re.compile(rf"-?(0|[1-9]\d*|[1-9]\d{{0,2}}([.{_SPACE}]\d{{3}})+),\d+", re.ASCII),
}
# Two points at most: with three it may be an IP address.
_POINTS_FOR_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(\.\d{3}){1,2}", re.ASCII)
# As attributes these may be phone numbers or lists. The last is India's grouping.
_GROUPED_IF_A_NUMBER = re.compile(
    rf"-?[1-9]\d{{0,2}}(([{_SPACE}]\d{{3}})+|(\.\d{{3}}){{2,}})|"
    r"-?[1-9]\d?(,\d\d)+,\d{3}(?P<fraction>\.\d+)?",
    re.ASCII,
)
_THREE_DECIMALS = re.compile(r"\.\d{3}(?!\d)", re.ASCII)

_SYMBOL = r"[A-Z]{0,3}[$\u00a2-\u00a5\u0e3f\u20a0-\u20c0]"
# CR and DR are no currencies: they give a sign, and banks differ on which.
_CURRENCY = rf"(?:{_SYMBOL}|[A-Z]{{3}}|(?:kr|Fr|Rs|Rp)\.?|z\u0142|K\u010d|Ft|\u5186|\u5143)"
_MONEY = re.compile(
    rf"(?P<before>[-+(]?) ?(?:{_CURRENCY} ?)?(?P<inside>[-+(]?)"
    rf"(?P<digits>[.,]?\d(?:[\d.,{_SPACE}]{{0,60}}\d)?)"
    rf"(?P<close>\)?)(?: ?{_CURRENCY})?(?P<after>[-)]?)",
    re.ASCII,
)
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}


def plain_number(cell: str, mark: DecimalMark | None, is_certain: bool = False) -> str | None:
    """The number with a decimal point and no grouping, or None if the cell is not one."""
    if mark == "," and not isinstance(cell, Number) and _POINTS_FOR_THOUSANDS.fullmatch(cell):
        return cell.replace(".", "")
    if _PLAIN.fullmatch(cell):
        return cell
    marks = [each for each in mark or ".," if _WRITTEN_WITH[each].fullmatch(cell)]
    if len(marks) > 1:
        raise BadValue(
            cell,
            "has a comma that may mark decimals or thousands; "
            "pass --decimal-mark , or --decimal-mark .",
        )
    if marks:
        return re.sub(rf"[^-\d{marks[0]}]", "", cell).replace(",", ".")
    if is_certain and (grouped := _GROUPED_IF_A_NUMBER.fullmatch(cell)):
        fraction = grouped["fraction"] or ""
        return re.sub(r"[^-\d]", "", cell.removesuffix(fraction)) + fraction
    return None


def without_currency(cell: str) -> str:
    """`($12.50)` is `-12.50`. Anything that is not money comes back as it is."""
    if isinstance(cell, Number) or not (money := _MONEY.fullmatch(cell.replace("\u2212", "-"))):
        return cell
    sign = _SIGNS.get("".join(money.group("before", "inside", "close", "after")))
    return cell if sign is None else sign + money["digits"]


class MarkWatch:
    """Notices a column in which `1.200` stands among numbers such as `12,50` or `1.234.567`."""

    def __init__(self) -> None:
        self._has_decimal_commas = False
        self._counts_of_points: set[int] = set()  # in numbers whose points may mark thousands

    def is_in_doubt_after(self, cell: str) -> bool:
        if not isinstance(cell, Number) and ("," in cell or _THREE_DECIMALS.search(cell)):
            bare = without_currency(cell)
            if _POINTS_FOR_THOUSANDS.fullmatch(bare):
                self._counts_of_points.add(bare.count("."))
            elif _WRITTEN_WITH[","].fullmatch(bare) and not _WRITTEN_WITH["."].fullmatch(bare):
                self._has_decimal_commas = True
        return self.is_in_doubt

    def join(self, other: "MarkWatch") -> None:
        self._has_decimal_commas |= other._has_decimal_commas
        self._counts_of_points |= other._counts_of_points

    @property
    def is_in_doubt(self) -> bool:
        return self._has_decimal_commas + len(self._counts_of_points) > 1
