"""Gathers settings from flags, then the environment, then `pitwcc.toml`, then the local stack."""

import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pitwcc.errors import UsageError
from pitwcc.files.config_text import read_text
from pitwcc.settings.model import Settings, variable

PROPERTY_TABLES = ("kafka", "registry")


def stack_home() -> Path:
    return Path(os.environ.get("PITWCC_HOME") or "~/.pitwcc").expanduser().absolute()


def stack_connection_file(home: Path) -> Path:
    """A JSON object of settings by name. It exists while the local stack in `home` is up."""
    return home / "connection.json"


def load_settings(**given: Any) -> Settings:
    """`given` holds flags or a program's arguments, by setting name. None means not given."""
    given = {name: value for name, value in given.items() if value is not None}
    layers = [_from_file(), _from_environment(), given]
    # All or nothing: a local Neo4j must never be paired with a production topic by accident.
    if not any("neo4j_uri" in layer or "bootstrap_servers" in layer for layer in layers):
        layers.insert(0, _from_stack())

    values: dict[str, Any] = {}
    for layer in layers:
        checked = _validate(layer)
        for name in layer:
            value = getattr(checked, name)
            values[name] = values.get(name, {}) | value if name in PROPERTY_TABLES else value
    settings = _validate(values)
    if len({settings.events_topic, settings.features_topic, settings.dead_letter_topic}) < 3:
        raise UsageError("The events, features and dead-letter topics must have different names.")
    return settings


def _validate(values: Mapping[str, Any]) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        if name not in Settings.model_fields:
            close = get_close_matches(name, Settings.model_fields, n=1)
            hint = f"Did you mean {close[0]}?" if close else "docs/settings.md lists them."
            raise UsageError(f"There is no setting named {name!r}. {hint}") from None
        raise UsageError(f"Bad value for {name} ({variable(name)}): {fault['msg']}.") from None


def _from_environment() -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in Settings.model_fields:
        if name in PROPERTY_TABLES:
            prefix = f"{variable(name)}__"
            values[name] = {
                key.removeprefix(prefix).lower().replace("_", "."): value
                for key, value in os.environ.items()
                if key.startswith(prefix) and value
            }
        elif value := os.environ.get(variable(name)):
            values[name] = value
    return values


def _from_file() -> dict[str, Any]:
    named = os.environ.get("PITWCC_CONFIG")
    path = Path(named or "pitwcc.toml")
    if not named and not path.exists():
        return {}
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}. Correct it.") from None
    for name in PROPERTY_TABLES:
        if isinstance(values.get(name), dict):
            values[name] = dict(_flatten(values[name]))
    return values


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads an unquoted `sasl.username` as nested tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value, default=str)


def _from_stack() -> dict[str, Any]:
    path = stack_connection_file(stack_home())
    try:
        return dict(json.loads(path.read_text()))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError):
        raise UsageError(f"Cannot read {path}. Run `pitwcc stack up` to write it again.") from None
