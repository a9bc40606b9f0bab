"""The arguments of `compute_features`, as settings and sources."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from os import PathLike
from pathlib import Path

from pitwcc.errors import UsageError
from pitwcc.files.layout import Layout
from pitwcc.files.mapping_file import with_files
from pitwcc.files.records import Source
from pitwcc.mapping.numbers import DecimalMark
from pitwcc.mapping.shorthand import from_flags
from pitwcc.mapping.spec import Spelling, find_zone
from pitwcc.mapping.table import Table
from pitwcc.settings import Settings, load_settings

Columns = str | Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Arguments:
    mapping: str | Path | None = None
    id: str | None = None
    time: str | None = None
    things: Mapping[str, Columns] | None = None
    attributes: Columns = ()
    flag: str | None = None
    flag_time: str | None = None
    flag_delay: timedelta | None = None
    links: Mapping[str, Sequence[str]] | None = None
    time_format: str | None = None
    timezone: str = "UTC"
    decimal_mark: DecimalMark | None = None
    keep_order: bool = False
    skip_bad_rows: bool = False
    exact_limit: int | None = None
    hub_limit: int | None = None
    hub_limits: Mapping[str, int] | None = None
    ignored_things: Iterable[str] | None = None
    rules: str | Path | None = None
    history: str | Sequence[str] | None = None
    history_sums: str | Sequence[str] | None = None
    flat: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.things or {}, Mapping) or not isinstance(self.links or {}, Mapping):
            raise UsageError("things and links are dicts, such as things={'Card': 'card_number'}.")
        delay = self.flag_delay
        if not isinstance(delay, timedelta | None) or (delay and delay.days < 0):
            raise UsageError(
                "flag_delay is a timedelta of zero or more, such as timedelta(days=30)."
            )

    @property
    def name_columns(self) -> bool:
        of_events = self.id, self.time, self.things, self.attributes, self.links
        return any((*of_events, self.flag, self.flag_time, self.flag_delay))

    def settings(self) -> Settings:
        return load_settings(
            exact_limit=self.exact_limit,
            hub_limit=self.hub_limit,
            hub_limits=self.hub_limits,
            ignored_things=None if self.ignored_things is None else _listed(self.ignored_things),
            rules=self.rules,
            history=self.history,
            history_sums=self.history_sums,
        )

    def layout(self, settings: Settings) -> Layout:
        return Layout(history=bool(settings.history), flat=self.flat)

    def sources(self, settings: Settings, tables: Sequence[Table]) -> list[Source]:
        """With no mapping file, there is one table."""
        if self.mapping is None:
            return [self._source(*tables).summing(settings.history_sums)]
        if not isinstance(self.mapping, str | PathLike):
            raise UsageError("mapping is the path of a TOML file, such as mapping='mapping.toml'.")
        spelling = self.time_format, self.timezone != "UTC", self.decimal_mark, self.keep_order
        if self.name_columns or any(spelling):
            raise UsageError("mapping says how rows are read. Move the other arguments into it.")
        sources = settings.sources(path := Path(self.mapping))
        if len(tables) > len(sources):
            raise UsageError(f"Give at most {len(sources)} tables: one for each source of {path}.")
        for at, table in enumerate(tables):
            named = replace(table, name=f"Table {at + 1}") if len(tables) > 1 else table
            sources[at] = replace(sources[at], table=named)
        sources = with_files(sources, path)
        return [replace(it, skip_bad_rows=self.skip_bad_rows or it.skip_bad_rows) for it in sources]

    def _source(self, table: Table) -> Source:
        if self.time in (None, "") or not (self.things or self.attributes):
            raise UsageError("A table needs time='COLUMN' and things={'LABEL': 'COLUMN'}.")
        things, links = (self.things or {}).items(), (self.links or {}).items()
        mapping = from_flags(
            time=_name("time", self.time),
            id=_name("id", self.id),
            things=[
                f"{label}={column}" for label, columns in things for column in _listed(columns)
            ],
            attributes=_listed(self.attributes),
            links=[f"{name}={','.join(_listed(ends))}" for name, ends in links],
            flag=_name("flag", self.flag),
            flag_time=_name("flag_time", self.flag_time),
            flag_delay=self.flag_delay,
        )
        return Source(
            (),
            mapping,
            keep_order=self.keep_order,
            skip_bad_rows=self.skip_bad_rows,
            spelling=Spelling(self.time_format, find_zone(self.timezone), self.decimal_mark),
            table=table,
        )


def _name(argument: str, column: object) -> str | None:
    """pandas may call a column by a number, which a mapping would take for its position."""
    if isinstance(column, list):
        raise UsageError(f"{argument} is one column. To join several, use a mapping file.")
    return None if column is None else str(column)


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
