"""Blocking keys: seeded hashes of parts of a profile, which likely matches have in common."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from hashlib import blake2b
from itertools import islice, product
from typing import NamedTuple

from pitwcc.matching.fields import Field
from pitwcc.matching.methods.base import Method
from pitwcc.matching.methods.spelling import Sound
from pitwcc.matching.schema import Fault

MAX_KEYS_A_BLOCK = 16
_END = re.compile(r"(first|last)([1-9][0-9]{0,2})")

Cut = Callable[[str, str], Iterable[object]]  # of a value as written, and its normal form


class Part(NamedTuple):
    place: int
    tag: str
    cut: Cut | None


class Blocking:
    def __init__(
        self,
        blocks: Sequence[Sequence[str]],
        fields: Mapping[str, Field],
        swaps: Mapping[str, str],
        salt: str,
    ) -> None:
        names = sorted({name for block in blocks for name in block})
        self._parts = [_part(name, fields, swaps) for name in names]
        self._blocks = [sorted(map(names.index, block)) for block in blocks]
        self._salt = salt

    def keys(self, texts: Sequence[str], normals: Sequence[str]) -> tuple[int, ...]:
        """A block that lacks one of its parts gives no key."""
        pieces: list[Sequence[str]] = []
        for place, tag, cut in self._parts:
            normal = normals[place]
            if not normal:
                pieces.append(())
            elif cut is None:
                pieces.append((tag + normal,))
            else:
                pieces.append([f"{tag}{piece}" for piece in cut(texts[place], normal)])
        keys = set()
        for block in self._blocks:
            parts = [pieces[part] for part in block]
            for chosen in islice(product(*parts), MAX_KEYS_A_BLOCK):
                text = "\n".join([self._salt, *sorted(chosen)])
                digest = blake2b(text.encode(), digest_size=8).digest()
                keys.add(int.from_bytes(digest, signed=True))
        return tuple(sorted(keys))

    def places(self, block: int) -> set[int]:
        """Those of the fields that a block reads."""
        return {self._parts[part].place for part in self._blocks[block]}

    def gives_key(self, block: int, texts: Mapping[int, str], normals: Mapping[int, str]) -> bool:
        return all(
            normals[place] and (cut is None or list(cut(texts[place], normals[place])))
            for place, _, cut in (self._parts[part] for part in self._blocks[block])
        )


def _part(part: str, fields: Mapping[str, Field], swaps: Mapping[str, str]) -> Part:
    name, _, way = (part, "", "") if part in fields else part.rpartition(":")
    if name not in fields:
        raise Fault("blocks", f"{part!r} names no field. The fields are {', '.join(fields)}")
    # Fields that swap share a tag, so exchanging their values leaves the keys as they were.
    tag = f"{min(name, swaps.get(name, name))}:{way}="
    return Part(list(fields).index(name), tag, _cut(part, fields[name], way) if way else None)


def _cut(part: str, field: Field, way: str) -> Cut:
    if way in field.methods:
        return _by_method(part, field.methods[way])
    if way in ("soundex", "metaphone"):
        return _by_method(part, Sound.model_validate({"method": way, "weight": 0}).build(0))
    if end := _END.fullmatch(way):
        span = slice(int(end[2])) if end[1] == "first" else slice(-int(end[2]), None)
        return lambda _, normal: (normal[span],)
    raise Fault(
        "blocks",
        f"in {part!r}, the colon should be followed by soundex, metaphone, a length such as "
        f"first3 or last4, or one of the field's rules ({', '.join(field.methods)})",
    )


def _by_method(part: str, method: Method) -> Cut:
    keys, prepare = method.keys, method.prepare or str
    if keys is None:
        raise Fault("blocks", f"{part!r} gives no keys. Use minhash to block on similar text")

    def cut(text: str, normal: str) -> Iterable[object]:
        value = prepare(text if method.as_written else normal)
        return () if value is None else keys(value)

    return cut
