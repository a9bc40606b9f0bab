"""What holds for every command's options: how `--help` shows them, and a word on repeats."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer
from typer.core import TyperGroup, TyperOption

from pitwcc.cli.output import say

# Repeatable options that fill a table, each as NAME=VALUE.
_TABLES = {"--attribute", "--hub-limits", "--kafka", "--registry"}
_NAME = re.compile(r"\s*([\w. -]{1,80}?)\s*=[^=]")


class BareSwitches(TyperGroup):
    """For the top command, which mends all below it. Typer labels a switch `<bool>`."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        _unlabel_switches(self)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for warning in _repeats(self, args):
            say(f"Warning: {warning}")
        return super().parse_args(ctx, args)


def _repeats(command: Any, args: list[str]) -> Iterator[str]:
    """By a trial run of the command's own parser. No value is shown, since any may be secret."""
    parser = command.make_parser(typer.Context(command, resilient_parsing=True))
    values, rest, given = parser.parse_args(list(args))
    for option, times in Counter(given).items():
        if times == 1 or option.is_flag:
            continue
        flag = "/".join(option.opts)
        if not option.multiple:
            yield f"{flag} takes one value and was given {times} times. Only the last counts."
        elif flag in _TABLES:
            names = Counter(found[1] for found in map(_NAME.match, values[option.name]) if found)
            for name in (name for name, count in names.items() if count > 1):
                yield f"{flag} sets {name} more than once. Only the last counts."
    if rest and (subcommand := getattr(command, "commands", {}).get(rest[0])):
        yield from _repeats(subcommand, rest[1:])


def _unlabel_switches(command: Any) -> None:
    # Unlike `params`, this includes --help, which is not ours to declare.
    for parameter in command.get_params(typer.Context(command)):
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _unlabel_switches(subcommand)
