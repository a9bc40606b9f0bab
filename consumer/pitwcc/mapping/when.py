"""A mapping's `when`: which rows count."""

from collections.abc import Sequence

from pitwcc.mapping.cells import is_missing, items, truth, typed
from pitwcc.mapping.numbers import DecimalMark
from pitwcc.mapping.spec import Wanted
from pitwcc.mapping.values import Cell, tidy


class Condition:
    """Holds for a cell that is one of the values, or a list that has one."""

    def __init__(self, wanted: Sequence[Wanted], mark: DecimalMark | None) -> None:
        self._wanted = [(tidy(each) or "") if isinstance(each, str) else each for each in wanted]
        self._mark = mark
        self.never_met = list(self._wanted)

    def holds(self, cell: Cell) -> bool:
        for item in items(cell) or [cell]:
            for wanted in self._wanted:
                if self._is(item, wanted):
                    if wanted in self.never_met:
                        self.never_met.remove(wanted)
                    return True
        return False

    def _is(self, cell: Cell, wanted: Wanted) -> bool:
        if wanted == "":
            return cell is None or is_missing(cell)
        if cell is None or isinstance(wanted, str):
            return cell == wanted
        if isinstance(wanted, bool):
            return truth(cell) is wanted
        value = typed(cell, self._mark)
        return not isinstance(value, bool) and value == wanted
