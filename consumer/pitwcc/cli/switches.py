"""Keeps `--help` from showing a switch as if it took a value."""

from typing import Any

import typer
from typer.core import TyperGroup, TyperOption


class BareSwitches(TyperGroup):
    """For the top command, which mends all below it. Typer labels a switch `<bool>`."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        _unlabel_switches(self)


def _unlabel_switches(command: Any) -> None:
    # Unlike `params`, this includes --help, which is not ours to declare.
    for parameter in command.get_params(typer.Context(command)):
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _unlabel_switches(subcommand)
