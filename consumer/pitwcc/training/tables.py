"""`compute_features`: events or a data frame in, a table of feature rows out."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from pitwcc.errors import UsageError
from pitwcc.files.frames import as_frame, frame_kind, read_frame
from pitwcc.files.records import order_records
from pitwcc.mapping.numbers import DecimalMark
from pitwcc.training.arguments import Arguments, Columns
from pitwcc.training.offline import Offline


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
    given = Arguments(**{name: value for name, value in locals().items() if name != "data"})
    from pitwcc.files.arrow_rows import arrow_table

    settings = given.settings()
    offline = Offline(settings, given.layout(settings), warnings.warn)
    frames = [] if data is None else data if isinstance(data, list | tuple) else [data]
    if mapping is not None or frame_kind(data):
        if not all(map(frame_kind, frames)):
            raise UsageError(
                "With a mapping, data is a pandas, Polars or Arrow table, or a list of them."
            )
        laid_out = offline.of_files(given.sources(settings, [*map(read_frame, frames)]))
    elif isinstance(data, str | bytes | Mapping) or not isinstance(data, Iterable):
        raise UsageError(
            f"data is a {type(data).__name__}. Give a pandas, Polars or Arrow table, or events; "
            "files are named by mapping='mapping.toml'."
        )
    elif given.name_columns:
        raise UsageError("Events have no columns to map. Leave out the mapping, or give a table.")
    else:
        reading = order_records(data, settings.limits(), keep_order, skip_bad_rows)
        laid_out = offline.of_records(reading)

    with laid_out as rows:
        return as_frame(arrow_table(rows), frame_kind(frames[0]) if frames else None)
