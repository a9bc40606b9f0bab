"""One source's files, read in turn as if they were one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from pitwcc.errors import UsageError
from pitwcc.files.faults import Damaged, Origin, Places
from pitwcc.files.options import Source
from pitwcc.files.parts import Part, parts_of
from pitwcc.files.rows import open_file
from pitwcc.mapping.faults import BadRow, NoRows, note
from pitwcc.mapping.fields import loosely
from pitwcc.mapping.projection import Projection, locate
from pitwcc.mapping.spec import Column, ColumnMapping
from pitwcc.mapping.table import Block, Entry, NoColumn, Objects, Table
from pitwcc.mapping.values import Cell


class Absences:
    """Mapped columns that some of the files lack."""

    def __init__(self) -> None:
        self._files: dict[Column, tuple[str, int]] = {}  # the first, and how many

    def add(self, column: Column, name: str, count: int = 1) -> None:
        first, before = self._files.get(column, (name, 0))
        self._files[column] = first, before + count

    def join(self, later: Self) -> None:
        for column, files in later._files.items():
            self.add(column, *files)

    def note(self) -> None:
        for column, (name, count) in self._files.items():
            others = f" and {count - 1:,} more files" if count > 1 else ""
            note(f"There is no column {column!r} in {name}{others}, so it counts as missing.")


class Dataset:
    """It can be read again, even in the middle of a reading. Few files are open at a time."""

    def __init__(self, source: Source, places: Places, expected: Sequence[Column]) -> None:
        self.source, self._places = source, places
        self._expected = [column for column in expected if isinstance(column, str)]
        in_memory = source.table is not None
        parts = [Part(Path(), {}, is_alone=True)] if in_memory else parts_of(source.paths)
        origin = Origin(source.name, None, "line", source.skip_bad_rows)
        self._parts = {
            places.add(origin if part.is_alone else origin._replace(file=str(part.path))): part
            for part in parts
        }
        self._stack = ExitStack()
        self._kept_open: dict[Path, Table | Objects] = {}
        self._somewhere: set[Column] = set()  # columns that some file is known to have

    @classmethod
    def of(cls, source: Source, places: Places) -> Self:
        return cls(source, places, source.mapping.columns() if source.mapping else ())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def keeping_secrets(self) -> Iterator[None]:
        """A library's message may quote a value that the mapping hashes."""
        try:
            yield
        except Damaged as error:
            if self.source.mapping and self.source.mapping.key:
                raise Damaged(error.name, error.kind) from None
            raise

    @property
    def starts(self) -> list[int]:
        """The place that each file's lines count from."""
        return list(self._parts)

    def has_only_files(self) -> bool:
        """A path that does not exist is left for reading to refuse."""
        paths = (part.path for part in self._parts.values())
        return all(str(it) != "-" and (it.is_file() or not it.exists()) for it in paths)

    def contents(self, among: Sequence[int] | None = None) -> Iterator[tuple[int, Table | Objects]]:
        """Each file that is not empty, after its start. `among` chooses some by theirs."""
        is_empty = among is None
        for start in self._parts if among is None else among:
            part = self._parts[start]
            try:
                with self._open(part) as content:
                    self._places.count_in(start, content.unit)
                    yield start, content
                    is_empty = False
            except NoRows:
                if part.is_alone:
                    raise
        if is_empty:
            raise self.all_empty()

    def tables(self, among: Sequence[int] | None = None) -> Iterator[tuple[int, Table]]:
        """With the columns that their folders give."""
        is_empty = among is None
        for start, content in self.contents(among):
            part = self._parts[start]
            try:
                table = content.as_table() if isinstance(content, Objects) else content
            except NoRows:
                if part.is_alone:
                    raise
                continue
            is_empty = False
            yield start, self._with_folders(table, part)
        if is_empty:
            raise self.all_empty()

    def rows(self, mapping: ColumnMapping) -> Iterator[Entry]:
        """As the mapper takes them, each after its place."""
        for start, table, projection in self.projected(mapping, absences := Absences()):
            for line, row in projection.rows(table.entries()):
                yield start + line, row
        absences.note()

    def projected(
        self, mapping: ColumnMapping, absences: Absences, among: Sequence[int] | None = None
    ) -> Iterator[tuple[int, Table, Projection]]:
        for start, table in self.tables(among):
            lacking = partial(self._allow_absence, mapping, table, absences)
            yield start, table, Projection(table, mapping, lacking)

    def as_table(self) -> Table:
        """Of several files, it has those of the expected columns that any of them has."""
        is_alone = all(part.is_alone for part in self._parts.values())
        expected = () if is_alone else dict.fromkeys(self._expected)
        if not (found := list(filter(self._is_anywhere, expected))):
            return next(self.tables())[1]
        mapping = ColumnMapping(time=(), id=(found[0],), attributes={it: it for it in found})
        rows = partial(self.rows, mapping)
        return Table(self.source.name, found, rows, where=self._places.in_source)

    def all_empty(self) -> NoRows:
        return NoRows(f"The files in {self.source.name} are empty. Check the path.")

    def _allow_absence(
        self,
        mapping: ColumnMapping,
        table: Table,
        absences: Absences,
        column: Column,
        error: NoColumn,
    ) -> None:
        """Older parts lack newer columns, and JSON leaves out what is null throughout."""
        is_needed = column in (*mapping.time, *mapping.id, *mapping.flags)
        if is_needed or len(self._parts) == 1 or not self._is_anywhere(column):
            raise UsageError(error.unlisted) if mapping.key else error
        absences.add(column, table.name)

    def _is_anywhere(self, column: Column) -> bool:
        for _, table in () if column in self._somewhere else self.tables():
            try:
                locate(table, column)
            except NoColumn:
                continue
            self._somewhere.add(column)
            break
        return column in self._somewhere

    @contextmanager
    def _open(self, part: Part) -> Iterator[Table | Objects]:
        opening = partial(open_file, part.path, self.source.read_options, self._expected)
        if self.source.table is not None:
            yield self.source.table
        elif part.is_alone or not part.path.is_file():  # a pipe can be read only once
            if part.path not in self._kept_open:
                self._kept_open[part.path] = self._stack.enter_context(opening())
            yield self._kept_open[part.path]
        else:
            with opening() as content:
                yield content

    def _with_folders(self, table: Table, part: Part) -> Table:
        """A file named alone gains only the columns asked for, or its hashed ids would change."""
        if not part.columns:
            return table
        own, asked = set(map(loosely, table.columns)), set(map(loosely, self._expected))
        added = {
            name: cell
            for name, cell in part.columns.items()
            if loosely(name) not in own and (loosely(name) in asked or not part.is_alone)
        }
        cells = list(added.values())

        def entries() -> Iterator[Entry]:
            return _with_cells(table.entries(), cells)

        def blocks() -> Iterator[Block]:
            assert table.blocks is not None
            return (_widened(block, cells) for block in table.blocks())

        columns = [*table.columns, *added]
        return replace(table, columns=columns, entries=entries, blocks=table.blocks and blocks)


def _with_cells(entries: Iterable[Entry], cells: list[Cell]) -> Iterator[Entry]:
    return ((line, row if isinstance(row, BadRow) else row + cells) for line, row in entries)


def _widened(block: Block, added: list[Cell]) -> Block:
    width = len(block.arrays)

    def cells(column: int, indices: Any) -> list[Cell]:
        if column < width:
            return block.cells(column, indices)
        return [added[column - width]] * len(indices)

    arrays = [*block.arrays, *[None] * len(added)]
    return Block(block.lines, arrays, cells, list(_with_cells(block.others, added)))
