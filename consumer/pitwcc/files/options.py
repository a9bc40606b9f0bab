"""Where rows come from, and how to read them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from pitwcc.mapping.spec import ColumnMapping, Spelling
from pitwcc.mapping.table import Table

TopicFormat = Literal["json", "confluent", "single-object", "bare"]


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """How a file becomes rows. What is left at None is worked out from the file."""

    encoding: str | None = None
    separator: str | None = None
    header: bool = True
    sheet: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class TopicOptions:
    """How a topic's records become rows."""

    name: str
    format: TopicFormat = "json"
    schemas: tuple[Path, ...] = ()  # files, or a folder


@dataclass(frozen=True, slots=True)
class Source:
    """Rows of one kind. With no mapping they have the shape of `Event` and `Flag`."""

    path: Path | Sequence[Path]  # files, folders or globs
    mapping: ColumnMapping | None = None
    read_options: ReadOptions = field(default_factory=ReadOptions)
    keep_order: bool = False
    skip_bad_rows: bool = False
    spelling: Spelling = field(default_factory=Spelling)
    table: Table | None = None  # in memory, in place of the paths
    topic: TopicOptions | None = None

    @property
    def paths(self) -> Sequence[Path]:
        return [self.path] if isinstance(self.path, Path) else self.path

    @property
    def name(self) -> str:
        if self.table is not None:
            return self.table.name
        first, *others = ["standard input" if str(it) == "-" else str(it) for it in self.paths]
        return f"{first} (with {len(others):,} more)" if others else first

    def summing(self, attributes: Sequence[str]) -> "Source":
        """History adds up only numbers, so money in these attributes is read as one."""
        mapping = self.mapping and replace(self.mapping, summed=frozenset(attributes))
        return replace(self, mapping=mapping)
