"""A table's rows as the records that `pitwcc resolve` compares."""

import re
from collections.abc import Iterator, Sequence

from pitwcc.cli.output import say
from pitwcc.core.idle import RulesWatch
from pitwcc.core.limits import brief
from pitwcc.core.records import Attribute
from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.formats.grid import matches
from pitwcc.mapping.cells import identifier, typed
from pitwcc.mapping.table import Table
from pitwcc.mapping.values import Cell, Unreadable


class Records:
    """Yields each row's id and attributes, and meanwhile gathers the `truths` that are given."""

    def __init__(
        self,
        table: Table,
        attributes: Sequence[str],
        id_column: str,
        truth_column: str | None,
        truth_pattern: re.Pattern[str] | None,
    ) -> None:
        self.truths: dict[str, str] = {}
        self._table = table
        self._id = table.column(id_column)
        self._truth = None if truth_column is None else table.column(truth_column)
        self._pattern = truth_pattern
        self._attributes = _attribute_columns(table, attributes)
        self.absent = [name for name in attributes if name not in self._attributes]
        for name, column in self._attributes.items():
            if column in (self._id, self._truth):
                flag = "--id" if column == self._id else "--truth"
                raise UsageError(
                    f"The rules compare {name!r}, which is the {flag} column. "
                    "Take it out of the rules, or name another column."
                )

    def __iter__(self) -> Iterator[tuple[str, dict[str, Attribute]]]:
        table = self._table
        lines: dict[str, int] = {}
        for line, cells in table:
            try:
                for at in (self._id, self._truth, *self._attributes.values()):
                    if at is not None and isinstance(cell := cells[at], Unreadable):
                        raise ValueError(f"in column {table.columns[at]!r}, {cell.cause}")
                event_id = identifier(cells[self._id])
                if event_id is None:
                    raise ValueError("the id is empty; give every row one")
                if (first := lines.setdefault(event_id, line)) != line:
                    raise ValueError(
                        f"the id {brief(event_id)} is also on "
                        f"{table.where(first) if table.where else f'{table.unit} {first}'}; "
                        "give every row its own"
                    )
                if truth := self._truth_in(cells):
                    self.truths[event_id] = truth
            except ValueError as fault:
                raise PitwccError(f"{table.place(line)}: {fault}.") from None
            yield event_id, {name: _value(cells[at]) for name, at in self._attributes.items()}
        if self._truth is not None and not self.truths:
            raise PitwccError(f"No row of {table.name} has a truth. Check the --truth column.")

    def shown_to(self, watch: RulesWatch) -> Iterator[tuple[str, dict[str, Attribute]]]:
        for event_id, attributes in self:
            watch.see(attributes)
            yield event_id, attributes

    def _truth_in(self, cells: Sequence[Cell]) -> str | None:
        truth = None if self._truth is None else identifier(cells[self._truth])
        if truth is None or self._pattern is None:
            return truth
        if found := self._pattern.search(truth):
            return found[1 if self._pattern.groups else 0]
        raise ValueError(f"--truth-pattern finds nothing in {brief(truth)}; correct one of them")


def _attribute_columns(table: Table, attributes: Sequence[str]) -> dict[str, int]:
    absent = [name for name in attributes if not matches(table.columns, [name])]
    if len(absent) == len(attributes):
        raise UsageError(
            f"{table.name} has none of the columns that the rules compare ({', '.join(absent)}). "
            f"Its columns are: {table.listed()}."
        )
    if absent:
        say(f"These count as missing, since {table.name} has no such column: {', '.join(absent)}.")
    return {name: table.column(name) for name in attributes if name not in absent}


def _value(cell: Cell) -> Attribute:
    """What `--attribute` would send, so that a file resolves as its stream would."""
    try:
        return typed(cell, None)
    except ValueError:  # such as 1,234, which may be either of two numbers
        return cell
