"""The FILE argument, and the flags that say how to read and map it."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial, wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, overload

import typer

from pitwcc.cli.options import Command, parse_duration
from pitwcc.errors import UsageError
from pitwcc.files.options import ReadOptions, Source
from pitwcc.mapping.shorthand import from_flags
from pitwcc.mapping.spec import Spelling, find_zone
from pitwcc.mapping.times import parse_time_format
from pitwcc.settings import Settings, load_settings

_FILE_HELP = (
    "Files, folders or globs of CSV, JSON, Parquet, Avro or xlsx, packed or not; "
    "- is standard input."
)


def _flag(panel: str, name: str, kind: Any, spelling: str, meaning: str, **more: Any) -> Parameter:
    flag, _, metavar = spelling.partition(" ")
    option = typer.Option(
        flag,
        metavar=metavar or None,
        help=meaning,
        show_default=False,
        rich_help_panel=panel,
        **more,
    )
    default, kind = (False, bool) if kind is bool else (None, kind | None)
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


_mapping, _reading = partial(_flag, "Mapping"), partial(_flag, "Reading")
_MAPPING = [
    _mapping("id", str, "--id COLUMN", "The event's id. Without it, ids are hashed from the rows."),
    _mapping("time", str, "--time COLUMN", "When the event happened."),
    _mapping(
        "things", list[str], "--thing LABEL=COLUMN", "A Thing that events may share. Repeat it."
    ),
    _mapping(
        "attributes", list[str], "--attribute COLUMN", "Pass a column on; NAME=COLUMN renames it."
    ),
    _mapping(
        "links",
        list[str],
        "--link TYPE=FROM,TO",
        "Link two --thing columns. A third column is the amount.",
    ),
    _mapping("link_ended", str, "--link-ended COLUMN", "True where the row ends its links."),
    _mapping("flag", str, "--flag COLUMN", "True where the event was later found to be fraud."),
    _mapping("flag_time", str, "--flag-time COLUMN", "When that verdict became known."),
    _mapping(
        "flag_delay",
        timedelta,
        "--flag-delay DURATION",
        "Or how long after the event, such as 30d.",
        parser=parse_duration,
    ),
]
_SPELLING = [
    _reading(
        "time_format",
        str,
        "--time-format FORMAT",
        "day-first, month-first, year-first, excel, a unit such as millis or "
        "'hours since 2024-01-01', or a strptime pattern.",
    ),
    _reading(
        "timezone",
        str,
        "--timezone ZONE",
        "For times with no zone, such as Europe/Paris or +01:00. The default is UTC.",
    ),
    _reading("decimal_mark", str, "--decimal-mark .|,", "For numbers such as 1,234."),
]
_READING = [
    _reading("encoding", str, "--encoding NAME", "Such as cp1252, if it is not detected."),
    _reading("separator", str, "--separator CHARACTER", "Such as ; or tab, if it is not detected."),
    _reading("no_header", bool, "--no-header", "The columns have no names: call them 1, 2, 3."),
    _reading("sheet", str, "--sheet NAME", "The sheet of an xlsx workbook."),
]
_RULES = [
    _reading("keep_order", bool, "--keep-order", "Take rows in file order, not in time order."),
    _reading("skip_bad_rows", bool, "--skip-bad-rows", "Report bad rows and go on without them."),
]


_MAPPING_FILE = _mapping(
    "mapping_file",
    Path,
    "--mapping FILE",
    "A TOML file of sources, in place of FILE and its flags.",
)


@overload
def with_sources(command: Command, /) -> Command: ...
@overload
def with_sources(*, optional: bool = False) -> Callable[[Command], Command]: ...
def with_sources(command: Command | None = None, /, *, optional: bool = False) -> Any:
    """Give a command FILE and MAPPING, and pass it `sources`: none only if they are `optional`."""
    added = [_files(optional=True), _MAPPING_FILE, *_MAPPING, *_SPELLING, *_READING, *_RULES]

    def gather(given: dict[str, Any], settings: Settings | None) -> dict[str, Any]:
        sources = _sources(given, settings or load_settings())
        if not sources and not optional:
            raise UsageError("There is nothing to read. Give a FILE, or --mapping FILE.")
        return {"sources": sources}

    decorate = partial(_extend, added=added, replaced={"sources"}, gather=gather)
    return decorate if command is None else decorate(command)


def with_read_options(command: Command) -> Command:
    """Give a command FILE and the reading flags, and pass it a `source` with no mapping."""

    def gather(given: dict[str, Any], _: Settings | None) -> dict[str, Any]:
        return {"source": Source(given["files"], read_options=_read_options(given))}

    return _extend(command, [_files(optional=False), *_READING], {"source"}, gather)


def _sources(given: dict[str, Any], settings: Settings) -> list[Source]:
    if given["mapping_file"] is not None:
        return _sources_in_file(given, settings)
    if not given["files"]:
        if any(given.values()):
            raise UsageError("The mapping and reading flags describe a FILE, and none was given.")
        return []
    asked = {flag.name: given[flag.name] for flag in _MAPPING if given[flag.name] not in (None, [])}
    parse_time_format(given["time_format"])
    source = Source(
        given["files"],
        from_flags(**asked) if asked else None,
        _read_options(given),
        keep_order=given["keep_order"],
        skip_bad_rows=given["skip_bad_rows"],
        spelling=Spelling(
            given["time_format"], find_zone(given["timezone"] or "UTC"), given["decimal_mark"]
        ),
    )
    return [source.summing(settings.history_sums)]


def _sources_in_file(given: dict[str, Any], settings: Settings) -> list[Source]:
    from pitwcc.files.mapping_file import with_files

    path = given.pop("mapping_file")
    skips = given.pop("skip_bad_rows")
    for name, value in given.items():
        if value not in (None, False, [], ()):
            raise UsageError(
                f"--mapping takes the place of FILE and of the mapping and reading flags. "
                f"Give it as the key {'path' if name == 'files' else name!r} in {path}."
            )
    sources = with_files(settings.sources(path), path)
    return [replace(it, skip_bad_rows=skips or it.skip_bad_rows) for it in sources]


def _read_options(given: dict[str, Any]) -> ReadOptions:
    return ReadOptions(
        given["encoding"], given["separator"], not given["no_header"], given["sheet"]
    )


def _files(optional: bool) -> Parameter:
    argument = typer.Argument(
        metavar="FILE...", help=_FILE_HELP, show_default=False, readable=False
    )
    return Parameter(
        "files",
        Parameter.KEYWORD_ONLY,
        default=None if optional else Parameter.empty,
        annotation=Annotated[list[Path] | None, argument],
    )


def _extend(
    command: Command,
    added: list[Parameter],
    replaced: set[str],
    gather: Callable[[dict[str, Any], Settings | None], dict[str, Any]],
) -> Command:
    """Show typer the `added` parameters, and give the command what `gather` makes of them."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        given = {parameter.name: arguments.pop(parameter.name) for parameter in added}
        command(**gather(given, arguments.get("settings")), **arguments)

    own = [p for p in signature(command).parameters.values() if p.name not in replaced]
    parameters = [*added, *(p.replace(kind=Parameter.KEYWORD_ONLY) for p in own)]
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
