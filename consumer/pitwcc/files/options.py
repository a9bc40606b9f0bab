"""Which file to read, and how."""

from dataclasses import dataclass, field
from pathlib import Path

from pitwcc.mapping.spec import ColumnMapping, Spelling


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """How a file becomes rows. What is left at None is worked out from the file."""

    encoding: str | None = None
    separator: str | None = None
    header: bool = True
    sheet: str | None = None


@dataclass(frozen=True, slots=True)
class Source:
    """A file of events. With no mapping it holds records in the shape of `Event` and `Flag`."""

    path: Path
    mapping: ColumnMapping | None = None
    read_options: ReadOptions = field(default_factory=ReadOptions)
    keep_order: bool = False
    skip_bad_rows: bool = False
    spelling: Spelling = field(default_factory=Spelling)
