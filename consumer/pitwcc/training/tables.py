"""`compute_features`: events or a data frame in, a table of feature rows out."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any

from pitwcc.errors import UsageError
from pitwcc.files.frames import as_frame, frame_kind, read_frame
from pitwcc.files.layout import Layout
from pitwcc.files.mapping_file import with_files
from pitwcc.files.records import Source, order_records
from pitwcc.mapping.numbers import DecimalMark
from pitwcc.mapping.shorthand import from_flags
from pitwcc.mapping.spec import Spelling, find_zone
from pitwcc.settings import load_settings
from pitwcc.training.offline import Offline

Columns = str | Sequence[str]


def compute_features(
    data: Any = None,
    *,
    mapping: str | Path | None = None,
    id: str | None = None,
    time: str | None = None,
    things: Mapping[str, Columns] | None = None,
    attributes: Columns = (),
    flag: str | None = None,
    flag_time: str | None = None,
    flag_delay: timedelta | None = None,
    links: Mapping[str, Sequence[str]] | None = None,
    time_format: str | None = None,
    timezone: str = "UTC",
    decimal_mark: DecimalMark | None = None,
    keep_order: bool = False,
    skip_bad_rows: bool = False,
    exact_limit: int | None = None,
    hub_limit: int | None = None,
    hub_limits: Mapping[str, int] | None = None,
    ignored_things: Iterable[str] | None = None,
    rules: str | Path | None = None,
    history: str | Sequence[str] | None = None,
    history_sums: str | Sequence[str] | None = None,
    flat: bool = False,
) -> Any:
    """The feature rows that the consumer would publish, in the order that it would.

    `data` is a pandas, Polars or Arrow table, and the result is of the same kind. Its columns are
    mapped as by the flags of `pitwcc features`, with `things` as `{"Card": "card"}` or
    `{"Account": ["payer", "payee"]}`. Or it is an iterable of `Event` and `Flag`, which needs no
    mapping and gives an Arrow table.

    `mapping` names a mapping file, in place of the arguments that describe columns. With no `data`
    its paths are read, and the result is an Arrow table. A table, or a list of them, stands in for
    the paths of its first sources.

    `history` and `history_sums` are lists, or text with commas such as `"1h,1d,7d,30d"`. `flat`
    gives a scalar column for each value, and each event's `label` and `label_time`.

    Settings left at None come from the environment or `pitwcc.toml`, as the consumer's do.
    Raises `PitwccError` for bad rows, unless `skip_bad_rows` is set.
    """
    from pitwcc.files.arrow_rows import arrow_table

    settings = load_settings(
        exact_limit=exact_limit,
        hub_limit=hub_limit,
        hub_limits=hub_limits,
        ignored_things=None if ignored_things is None else _listed(ignored_things),
        rules=rules,
        history=history,
        history_sums=history_sums,
    )
    offline = Offline(settings, Layout(history=bool(settings.history), flat=flat), warnings.warn)
    if not isinstance(things or {}, Mapping) or not isinstance(links or {}, Mapping):
        raise UsageError("things and links are dicts, such as things={'Card': 'card_number'}.")
    if not isinstance(flag_delay, timedelta | None) or (flag_delay and flag_delay.days < 0):
        raise UsageError("flag_delay is a timedelta of zero or more, such as timedelta(days=30).")

    kind = frame_kind(data[0] if isinstance(data, list | tuple) and data else data)
    columns = (id, time, things, attributes, links, flag, flag_time, flag_delay)
    if mapping is not None:
        if not isinstance(mapping, str | PathLike):
            raise UsageError("mapping is the path of a TOML file, such as mapping='mapping.toml'.")
        if any((*columns, time_format, timezone != "UTC", decimal_mark, keep_order)):
            raise UsageError("mapping says how rows are read. Move the other arguments into it.")
        sources = _with_tables(settings.sources(Path(mapping)), data, Path(mapping))
        sources = [replace(it, skip_bad_rows=skip_bad_rows or it.skip_bad_rows) for it in sources]
        laid_out = offline.of_files(sources)
    elif frame_kind(data):
        if time in (None, "") or not (things or attributes):
            raise UsageError("A table needs time='COLUMN' and things={'LABEL': 'COLUMN'}.")
        source = Source(
            (),
            from_flags(
                time=_name("time", time),
                id=_name("id", id),
                things=[
                    f"{label}={column}"
                    for label, columns in (things or {}).items()
                    for column in _listed(columns)
                ],
                attributes=_listed(attributes),
                links=[f"{name}={','.join(_listed(ends))}" for name, ends in (links or {}).items()],
                flag=_name("flag", flag),
                flag_time=_name("flag_time", flag_time),
                flag_delay=flag_delay,
            ),
            keep_order=keep_order,
            skip_bad_rows=skip_bad_rows,
            spelling=Spelling(time_format, find_zone(timezone), decimal_mark),
            table=read_frame(data),
        )
        laid_out = offline.of_files([source.summing(settings.history_sums)])
    elif isinstance(data, str | bytes | Mapping) or not isinstance(data, Iterable):
        raise UsageError(
            f"data is a {type(data).__name__}. Give a pandas, Polars or Arrow table, or events; "
            "files are named by mapping='mapping.toml'."
        )
    elif any(columns):
        raise UsageError("Events have no columns to map. Leave out the mapping, or give a table.")
    else:
        laid_out = offline.of_records(
            order_records(data, settings.limits(), keep_order, skip_bad_rows)
        )

    with laid_out as rows:
        return as_frame(arrow_table(rows), kind)


def _with_tables(sources: list[Source], data: Any, mapping: Path) -> list[Source]:
    tables = [] if data is None else data if isinstance(data, list | tuple) else [data]
    if len(tables) > len(sources) or not all(map(frame_kind, tables)):
        raise UsageError(
            f"With a mapping, data is a pandas, Polars or Arrow table, or a list of them: "
            f"at most {len(sources)}, one for each source of {mapping}."
        )
    for at, frame in enumerate(tables):
        table = read_frame(frame)
        named = replace(table, name=f"Table {at + 1}") if len(tables) > 1 else table
        sources[at] = replace(sources[at], table=named)
    return with_files(sources, mapping)


def _name(argument: str, column: object) -> str | None:
    """pandas may call a column by a number, which a mapping would take for its position."""
    if isinstance(column, list):
        raise UsageError(f"{argument} is one column. To join several, use a mapping file.")
    return None if column is None else str(column)


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
