"""A table's rows as the mapper takes them: the mapping's columns first, in the mapping's order."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.fields import dig, loosely, splits
from pitwcc.mapping.spec import Column, ColumnMapping
from pitwcc.mapping.table import Block, Entry, NoColumn, Table
from pitwcc.mapping.values import Cell, Nested, Unreadable, as_cell


class Spot(NamedTuple):
    at: int
    path: str = ""  # of a field within the cell


def locate(table: Table, column: Column) -> Spot:
    """Raises `NoColumn`. A path into a cell counts only if some row has something there."""
    try:
        return Spot(table.column(column))
    except NoColumn:
        for name, path in splits(str(column)):
            if loosely(name) in map(loosely, table.columns):
                at = table.column(name)
                rows = (cells for _, cells in table.entries() if not isinstance(cells, BadRow))
                if any(_within(cells[at], path) is not None for cells in rows):
                    return Spot(at, path)
        raise


class Projection:
    """If ids are to be hashed, the cells that they cover follow. `lacking` may raise."""

    def __init__(
        self, table: Table, mapping: ColumnMapping, lacking: Callable[[Column, NoColumn], None]
    ) -> None:
        spots: dict[Column, Spot] = {}
        for column in mapping.columns():
            try:
                spots[column] = locate(table, column)
            except NoColumn as error:
                lacking(column, error)

        def path_of(column: Column) -> tuple[Hashable, ...]:
            if column not in spots:
                return (None, column)
            at, path = spots[column]
            return (at, *filter(None, loosely(path).split(".")))

        mapping.refuse_leaks(path_of)
        self._wanted = [spots.get(column) for column in mapping.columns()]
        if mapping.hashes_ids:
            # A column with no name is a row number, in which a later export may differ.
            apart = {spots.get(column) for column in mapping.outside_the_digest()}
            named = (Spot(at) for at, name in enumerate(table.columns) if name)
            self._wanted += [spot for spot in named if spot not in apart]

    def rows(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        whole = [spot.at if spot else 0 for spot in self._wanted]
        special = [(i, spot) for i, spot in enumerate(self._wanted) if spot is None or spot.path]
        for line, cells in entries:
            if isinstance(cells, BadRow):
                yield line, cells
                continue
            row = [cells[at] for at in whole]
            for i, spot in special:
                row[i] = _within(row[i], spot.path) if spot else None
            yield line, row

    def block(self, block: Block) -> Block:
        def cells(column: int, indices: Any) -> list[Cell]:
            if (spot := self._wanted[column]) is None:
                return [None] * len(indices)
            whole = block.cells(spot.at, indices)
            return [_within(cell, spot.path) for cell in whole] if spot.path else whole

        arrays = [block.arrays[it.at] if it and not it.path else None for it in self._wanted]
        return Block(block.lines, arrays, cells, list(self.rows(block.others)))


def _within(cell: Cell, path: str) -> Cell:
    if isinstance(cell, Unreadable):
        return cell
    return as_cell(dig(cell.value if isinstance(cell, Nested) else cell, path))
