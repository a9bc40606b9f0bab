"""Rows of text under named columns: what the mapper takes, wherever they came from."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pitwcc.errors import PitwccError, UsageError
from pitwcc.mapping.faults import BadRow, NoRows
from pitwcc.mapping.values import Cell, as_cell, tidy

# A line number, with what was on it or why that can't be read.
Entry = tuple[int, list[Cell] | BadRow]
ObjectEntry = tuple[int, Mapping[str, Any] | BadRow]


@dataclass(frozen=True, slots=True)
class Table:
    """Each call of `entries` reads from the start. `unit` is what its numbers count."""

    name: str
    columns: list[str]
    entries: Callable[[], Iterator[Entry]]
    unit: str = "line"

    def __iter__(self) -> Iterator[tuple[int, list[Cell]]]:
        """Every row that is not blank, with a cell for each column. Stops at a broken one."""
        for line, cells in self.entries():
            if isinstance(cells, BadRow):
                raise PitwccError(cells.at(f"{self.name}, {self.unit} {line}"))
            yield line, cells

    def column(self, name: str) -> int:
        """Where a column is. Case, spaces and underscores count only if they tell two apart."""
        for spelling in (str, loosely):
            found = [i for i, own in enumerate(self.columns) if spelling(own) == spelling(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise UsageError(
                    f"{self.name} has {len(found)} columns called {name!r}. Rename all but one."
                )
        raise UsageError(f"{self.name} has no column {name!r}. Its columns are: {self.listed()}.")

    def listed(self) -> str:
        return ", ".join(name if name.isprintable() else repr(name) for name in self.columns)


@dataclass(frozen=True, slots=True)
class Objects:
    """Objects with named fields, which may be records already."""

    name: str
    entries: Callable[[], Iterator[ObjectEntry]]
    unit: str = "line"

    def as_table(self) -> Table:
        """A column for each field that any object has; nested ones are named `outer.inner`."""
        names: dict[str, object] = {}
        first_fault = ""
        for line, fields in self.entries():
            if not isinstance(fields, BadRow):
                names.update(_flat(fields))
            elif not first_fault:
                first_fault = fields.at(f"{self.name}, {self.unit} {line}")
        if not names:
            if first_fault:
                raise PitwccError(first_fault)
            raise NoRows(f"{self.name} has no rows. Check that it is the right file.")

        def entries() -> Iterator[Entry]:
            for line, fields in self.entries():
                if isinstance(fields, BadRow):
                    yield line, fields
                elif any(cells := list(map(as_cell, map(_flat(fields).get, names)))):
                    yield line, cells

        return Table(self.name, list(names), entries, self.unit)


def table_of_values(
    name: str, columns: Iterable[object], rows: Callable[[], Iterable[Iterable[object]]]
) -> Table:
    """From rows of typed values, whose columns are known."""

    def entries() -> Iterator[Entry]:
        for number, values in enumerate(rows(), 1):
            if any(cells := list(map(as_cell, values))):
                yield number, cells

    return Table(name, list(map(str, columns)), entries, "row")


def loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", tidy(name) or "").casefold().removeprefix("#")


def _flat(fields: Mapping[str, Any]) -> Mapping[str, Any]:
    if dict not in map(type, fields.values()):
        return fields
    flat = {}
    pending = [("", fields)]
    for prefix, each in pending:
        for name, value in each.items():
            if isinstance(value, dict):
                pending.append((f"{prefix}{name}.", value))
            else:
                flat[prefix + name] = value
    return flat
