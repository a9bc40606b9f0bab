"""One table of a mapping file, whose every fault names its key."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pitwcc.core.limits import brief
from pitwcc.errors import UsageError
from pitwcc.mapping.fields import nearest
from pitwcc.mapping.spec import Column, Columns

_A_COLUMN = "a column's name, or its position counted from 1"
_ALSO_CALLED = {"column": "from", "field": "from", "file": "path", "timestamp": "time"}


class Section:
    def __init__(self, values: Mapping[str, Any], where: str) -> None:
        self.values, self.where = values, where

    def fault(self, key: str, what: str) -> UsageError:
        return UsageError(f"{self.where}: {key} {what}.")

    def allow(self, keys: Sequence[str]) -> None:
        for key in self.values:
            if key not in keys:
                hint = hint_for(_ALSO_CALLED.get(key, key), keys)
                raise UsageError(f"{self.where}: there is no key {brief(key)}. {hint}")

    def present(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if key in self.values]

    def refuse(self, keys: Iterable[str], why: str) -> None:
        for key in self.present(keys):
            raise self.fault(key, why)

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.values:
                raise self.fault(key, "is missing. Add it")

    def text(self, key: str) -> str | None:
        value = self.values.get(key)
        if value is not None and not _is_text(value):
            raise self.fault(key, "must be text in quotes, and not empty")
        return value

    def texts(self, key: str) -> list[str]:
        values = self.listed(key)
        if not all(map(_is_text, values)):
            raise self.fault(key, "must be text in quotes, or a list of such")
        return values

    def switch(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            raise self.fault(key, "must be true or false, with no quotes")
        return value

    def choice(self, key: str, choices: Sequence[str]) -> str | None:
        value = self.text(key)
        if value is not None and value not in choices:
            raise UsageError(
                f"{self.where}: {key} can't be {brief(value)}. {hint_for(value, choices)}"
            )
        return value

    def column(self, key: str) -> Column | None:
        value = self.values.get(key)
        if value is not None and not _is_column(value):
            raise self.fault(key, f"must be {_A_COLUMN}")
        return value

    def columns(self, key: str) -> Columns:
        values = self.listed(key)
        if not all(map(_is_column, values)) or (key in self.values and not values):
            raise self.fault(key, f"must be {_A_COLUMN}, or a list of such")
        return tuple(values)

    def sections(self, key: str) -> list["Section"]:
        values = self.listed(key)
        if not all(isinstance(each, dict) for each in values):
            raise self.fault(key, "must be a list of tables, each written as { key = value }")
        return [self.inner(key, number, each) for number, each in enumerate(values, 1)]

    def inner(self, key: str, number: int, values: Mapping[str, Any]) -> "Section":
        return Section(values, f"{self.where}, {key.removesuffix('s')} {number}")

    def listed(self, key: str) -> list[Any]:
        """One value stands for a list of one."""
        value = self.values.get(key, [])
        return value if isinstance(value, list) else [value]


def hint_for(wrong: str, right: Sequence[str]) -> str:
    close = nearest(wrong, right)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(right)}."


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value) and "\0" not in value


def _is_column(value: object) -> bool:
    return _is_text(value) or (type(value) is int and value > 0)
