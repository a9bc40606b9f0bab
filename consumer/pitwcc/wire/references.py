"""Types that one schema file uses and another defines.

A producer's fingerprint is that of the whole schema, with each type defined at its first use.
"""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pitwcc.avro.schemas import Schema
from pitwcc.errors import BadRecord, Reason

_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_NAMED = ("record", "error", "enum", "fixed")
_INNER = {"array": "items", "map": "values"}


class Mention(NamedTuple):
    name: str
    """In full."""
    definition: Schema | None
    """With its namespace spelt out, so that it can be moved. None for a use of the name."""
    nested: bool


def mentions(schema: Schema, namespace: str = "", nested: bool = False) -> Iterator[Mention]:
    """Every named type that it defines or uses, in order."""
    if isinstance(schema, list):
        for branch in schema:
            yield from mentions(branch, namespace, nested)
    elif isinstance(schema, str):
        if schema not in _PRIMITIVES:
            yield Mention(_full_name(schema, namespace), None, nested)
    elif schema["type"] in _NAMED:
        name, definition = _spelt_out(schema, namespace)
        yield Mention(name, definition, nested)
        for field in _fields(schema):
            yield from mentions(field["type"], definition["namespace"], True)
    else:
        yield from mentions(schema[_inner(schema)], namespace, True)


def stands_alone(schema: Schema) -> bool:
    defined = set()
    for each in mentions(schema):
        if each.definition is not None:
            defined.add(each.name)
        elif each.name not in defined:
            return False
    return True


class Library:
    """The types that some files define. Of several versions, a schema gets the nearest."""

    def __init__(self, files: Mapping[Path, list[Mention]]) -> None:
        self._definitions: dict[str, list[tuple[Path, Mention]]] = {}
        for path, found in files.items():
            for each in found:
                if each.definition is not None:
                    self._definitions.setdefault(each.name, []).append((path, each))

    def complete(self, schema: Schema, path: Path) -> Schema:
        """`schema`, from the file `path`, made to stand alone."""
        if stands_alone(schema):
            return schema
        return _Inliner(lambda name: self._nearest(name, path)).inline(schema, "")

    def _nearest(self, name: str, user: Path) -> Schema | None:
        def distance(found: tuple[Path, Mention]) -> tuple[int, int, bool]:
            path, mention = found
            shared = next(each for each in (path, *path.parents) if user.is_relative_to(each))
            return -len(shared.parts), len(path.parts), mention.nested

        candidates = sorted(self._definitions.get(name, ()), key=distance)
        if not candidates:
            return None
        (path, nearest), *others = candidates
        for other in others:
            tied = distance(other) == distance(candidates[0])
            if tied and _outline(other[1].definition) != _outline(nearest.definition):
                raise _refusal(
                    f"it uses {name}, which {path} and {other[0]} define differently; "
                    "keep each version's files in a subfolder of their own"
                )
        return nearest.definition


class _Inliner:
    def __init__(self, find: Callable[[str], Schema | None]) -> None:
        self._find = find
        self._defined: dict[str, Schema] = {}

    def inline(self, schema: Schema, namespace: str) -> Schema:
        if isinstance(schema, list):
            return [self.inline(branch, namespace) for branch in schema]
        if isinstance(schema, str):
            return schema if schema in _PRIMITIVES else self._use(schema, namespace)
        if schema["type"] in _NAMED:
            return self._define(*_spelt_out(schema, namespace))
        key = _inner(schema)
        if key == "type" and schema[key] not in _PRIMITIVES:
            return self.inline(schema[key], namespace)  # Java takes {"type": "Thing"} for "Thing"
        return schema | {key: self.inline(schema[key], namespace)}

    def _use(self, written: str, namespace: str) -> Schema:
        # Java falls back on a type that has no namespace.
        for name in (_full_name(written, namespace), written):
            if name in self._defined:
                return name
            if (definition := self._find(name)) is not None:
                return self._define(name, definition)
        raise _refusal(
            f"it uses the type {_full_name(written, namespace)} without defining it, and no file "
            "beside it does; add that type's .avsc file"
        )

    def _define(self, name: str, definition: Schema) -> Schema:
        """Files that each stand alone repeat the types that they share."""
        if name in self._defined:
            if _outline(self._defined[name]) != _outline(definition):
                raise _refusal(f"it and the files that it uses define {name} in two ways; keep one")
            return name
        self._defined[name] = definition
        if "fields" not in definition:
            return definition
        fields = [
            field | {"type": self.inline(field["type"], definition["namespace"])}
            for field in _fields(definition)
        ]
        return definition | {"fields": fields}


def _outline(schema: Schema, namespace: str = "", nested: bool = False) -> Schema:
    """What tells versions of a type apart. The named types in it count by name alone."""
    if isinstance(schema, list):
        return [_outline(branch, namespace, True) for branch in schema]
    if isinstance(schema, str):
        return schema if schema in _PRIMITIVES else _full_name(schema, namespace)
    if schema["type"] not in _NAMED:
        inner = _outline(schema[_inner(schema)], namespace, True)
        return inner if _inner(schema) == "type" else {schema["type"]: inner}
    name, definition = _spelt_out(schema, namespace)
    if nested:
        return name
    inside = definition["namespace"]
    fields = [(field["name"], _outline(field["type"], inside, True)) for field in _fields(schema)]
    return schema["type"], fields, schema.get("symbols"), schema.get("size")


def _spelt_out(definition: Schema, namespace: str) -> tuple[str, Schema]:
    name = _full_name(definition["name"], definition.get("namespace", namespace))
    namespace, _, short = name.rpartition(".")
    return name, definition | {"name": short, "namespace": namespace}


def _full_name(name: str, namespace: str | None) -> str:
    return f"{namespace}.{name}" if namespace and "." not in name else name


def _fields(definition: Schema) -> Schema:
    return definition["fields"] if definition["type"] in ("record", "error") else []


def _inner(schema: Schema) -> str:
    """The key under which an unnamed type holds another."""
    return _INNER.get(schema["type"], "type") if isinstance(schema["type"], str) else "type"


def _refusal(fault: str) -> BadRecord:
    return BadRecord(Reason.INCOMPATIBLE_SCHEMA, fault)
