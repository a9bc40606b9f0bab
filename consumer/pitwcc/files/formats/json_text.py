"""JSON: one object on each line, or one array of objects in any layout."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from typing import IO, Any

from pitwcc.errors import PitwccError
from pitwcc.files.formats import bounds
from pitwcc.files.formats.blob import CHUNK_BYTES
from pitwcc.files.formats.text import TextFile
from pitwcc.files.formats.undecodable import has_bad_bytes
from pitwcc.mapping.faults import BadRow
from pitwcc.mapping.table import ObjectEntry, Objects
from pitwcc.mapping.values import Unreadable

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{},]', re.DOTALL)
_GAP = re.compile(r"[\s,\ufeff\x1a]*")
_DECODER = json.JSONDecoder()


def read_json_lines(text: TextFile) -> Objects:
    def entries() -> Iterator[ObjectEntry]:
        for number, line in text.lines():
            if line is None:
                yield number, BadRow(f"{bounds.too_long()}; write one object on each line")
            elif line := line.strip().lstrip("\ufeff"):
                yield number, _parse(line, text, "write one whole object on each line")

    return Objects(text.name, entries)


def read_json_array(text: TextFile) -> Objects:
    def entries() -> Iterator[ObjectEntry]:
        with text.open() as file:
            yield from _Arrays(text, file).entries()

    return Objects(text.name, entries, "item")


class _Arrays:
    """The items of an array, or of several that were joined end to end, one at a time."""

    def __init__(self, text: TextFile, file: IO[str]) -> None:
        self._text = text
        self._file = file
        self._held = ""
        self._at = 0

    def entries(self) -> Iterator[ObjectEntry]:
        numbers = count(1)
        while opening := self._next_character():
            if opening != "[":
                raise self._refusal("other text follows its array. Remove that")
            self._at += 1
            while self._next_character() != "]":
                number = next(numbers)
                yield number, self._item(number)
            self._at += 1

    def _item(self, number: int) -> dict[str, Any] | BadRow:
        start = self._at
        # In so little text, no item can be past a limit.
        if len(self._held) - start <= min(bounds.ROW_PARTS, bounds.ROW_SIZE):
            with suppress(ValueError, RecursionError):
                value, end = _DECODER.raw_decode(self._held, start)
                if isinstance(value, dict) and not has_bad_bytes(self._held[start:end]):
                    self._at = end
                    return _checked(value)
        while (found := self._end_of_item(number)) is None:
            if not self._read_more():
                raise self._refusal(f"it ends in item {number}. It may be cut short: copy it again")
        item, self._at = self._held[self._at : found], found
        return _parse(item, self._text, "correct the item")

    def _end_of_item(self, number: int) -> int | None:
        depth, end = 0, None
        for parts, token in enumerate(_TOKEN.finditer(self._held, self._at)):
            mark = self._held[token.start()]
            if depth <= 0 and mark in ",]":
                end = token.start()
                break
            depth += (mark in "[{") - (mark in "]}")
            if parts > 3 * bounds.ROW_PARTS:  # a name, a value and a comma for each
                raise self._refusal(f"at item {number}, {bounds.too_many_parts()}. Shorten it")
        if (end or len(self._held)) - self._at > bounds.ROW_SIZE:
            raise self._refusal(f"at item {number}, {bounds.too_long()}. Shorten it")
        return end

    def _next_character(self) -> str:
        while True:
            self._at = _GAP.match(self._held, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._held) or not self._read_more():
                return self._held[self._at : self._at + 1]

    def _read_more(self) -> bool:
        left = self._held[self._at :]
        more = self._file.read(max(CHUNK_BYTES, min(len(left), bounds.ROW_SIZE - len(left))))
        self._held, self._at = left + more, 0
        return bool(more)

    def _refusal(self, cause: str) -> PitwccError:
        return PitwccError(f"{self._text.name} can't be read as a JSON array: {cause}.")


def _parse(source: str, text: TextFile, remedy: str) -> dict[str, Any] | BadRow:
    if len(source) > bounds.ROW_PARTS:
        values = (each for each in _TOKEN.finditer(source) if source[each.start()] in ",[{")
        if next(islice(values, bounds.ROW_PARTS, None), None):
            return BadRow(f"{bounds.too_many_parts()}; shorten it")
    try:
        value = _loads(source)
        if not isinstance(value, dict):
            return BadRow("it is not a JSON object")
        return _checked(_marked(value, text.bad_bytes) if has_bad_bytes(source) else value)
    except json.JSONDecodeError as error:
        if has_bad_bytes(source):
            return BadRow(text.bad_bytes)
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
        return BadRow(f"it is not JSON ({cause}); {remedy}")
    except RecursionError:
        return BadRow("its JSON is nested too deeply")
    except BadRow as fault:
        return fault


def _loads(source: str) -> Any:
    try:
        return json.loads(source)
    except ValueError:  # perhaps only a number that has more digits than Python converts
        return json.loads(source, parse_int=_whole_number)


def _whole_number(digits: str) -> int | Unreadable:
    try:
        return int(digits)
    except ValueError:
        return Unreadable(digits, "it is a number of thousands of digits; write it as text")


def _checked(value: dict[str, Any]) -> dict[str, Any] | BadRow:
    return value if len(value) <= bounds.COLUMNS else BadRow(f"{bounds.too_wide()}; drop some")


def _marked(value: Any, cause: str) -> Any:
    if isinstance(value, dict):
        if any(map(has_bad_bytes, value)):  # the name may be that of a mapped column
            raise BadRow(cause)
        return {name: _marked(each, cause) for name, each in value.items()}
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return Unreadable(text, cause) if has_bad_bytes(text) else value
