"""What commands share: flags for settings, and parsers for times and durations."""

import inspect
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from pitwcc.core.times import Moment, duration_micros
from pitwcc.settings import Settings, load_settings
from pitwcc.settings.model import Group, variable
from pitwcc.settings.sources import PROPERTY_TABLES

Command = Callable[..., None]

# Other users of a machine can read a command line.
_NEVER_A_FLAG = {"neo4j_password", "thing_key"}


def with_settings(*groups: Group) -> Callable[[Command], Command]:
    """Give a command a flag for each setting in `groups`, and pass it the loaded `settings`."""
    names = [
        name
        for name, field in Settings.model_fields.items()
        if field.title in groups and name not in _NEVER_A_FLAG
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            flags = {name: _as_setting(name, arguments.pop(name)) for name in names}
            command(settings=load_settings(**flags), **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        parameters = [*own, *map(_flag, names)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _as_setting(name: str, given: str | list[str] | None) -> object:
    """A repeated flag reads like its variable, commas included. Client properties keep theirs."""
    if isinstance(given, list) and name not in PROPERTY_TABLES:
        given = ",".join(given)
    return given or None


def _flag(name: str) -> inspect.Parameter:
    field = Settings.model_fields[name]
    repeats = get_origin(field.annotation) in (list, dict)
    in_environment = variable(name) + ("__*" if name in PROPERTY_TABLES else "")
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        help=f"{field.description} ({in_environment}).",
        metavar="VALUE",
        show_default=False,
        rich_help_panel=f"{field.title} settings",
    )
    kind = Annotated[list[str] | None, option] if repeats else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)


def parse_time(text: str) -> datetime:
    """ISO 8601. With no zone it is UTC, and a date alone is its midnight."""
    try:
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise typer.BadParameter(
            f"{text!r} is not a time. Write it as 2024-03-01 or 2024-03-01T12:00:00Z."
        ) from None


def parse_duration(text: str) -> timedelta:
    try:
        return timedelta(microseconds=duration_micros(text))
    except ValueError as fault:
        raise typer.BadParameter(f"{fault}.") from None


def time_option(flag: str, meaning: str) -> Any:
    return typer.Option(flag, parser=parse_time, metavar="TIME", help=meaning, show_default=False)


def end_option(*flags: str) -> Any:
    return typer.Option(
        *flags,
        parser=lambda text: None if text == "now" else parse_time(text),
        metavar="TIME",
        help="Leave out events after this time.",
    )


def parse_moment(text: str) -> Moment:
    if text == "event":
        return "event"
    return "now" if text == "now" else parse_time(text)


Out = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="OUT", help="A .parquet, .csv or .jsonl file."),
]
Flat = Annotated[
    bool,
    typer.Option(
        "--flat", help="One column for each value, and each event's label: rows for a model."
    ),
]
MappingFile = Annotated[Path, typer.Option("--mapping", metavar="FILE", help="The mapping file.")]
EventId = Annotated[str, typer.Argument(metavar="EVENT_ID", help="The event to start from.")]
From = Annotated[datetime | None, time_option("--from", "Leave out events before this time.")]
To = Annotated[datetime | None, end_option("--to")]
At = Annotated[
    str, typer.Option("--at", metavar="event|now|TIME", help="When to look at the component.")
]
UntilEnd = Annotated[
    bool, typer.Option("--until-end", help="Stop at the end that the topic has now.")
]
