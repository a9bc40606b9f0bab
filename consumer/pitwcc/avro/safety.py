"""Refuses Avro writer schemas under which a few bytes could cost unbounded time or memory.

A recursive schema lets the data choose the depth of the decoder's C stack. Values that take no
bytes let it choose the work: seven bytes can claim 2**40 nulls, and thirty records that each hold
the one before twice need no bytes at all.
"""

from typing import Any, NamedTuple

from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, Reason

MAX_DEPTH = 64
MAX_TYPES = 20_000
MAX_VALUES_PER_BYTE = 4

_AT_LEAST_A_BYTE = frozenset({"boolean", "int", "long", "float", "double", "bytes", "string"})
_BUILT_IN = _AT_LEAST_A_BYTE | {"null", "array", "map", "record", "error", "enum", "fixed"}


class _Cost(NamedTuple):
    """Of one type, with every name in it replaced by its definition."""

    unpaid: int  # the most values that it can yield beyond those that its bytes pay for
    types: int = 1
    depth: int = 1


_FREE = _Cost(1)
_PAID = _Cost(1 - MAX_VALUES_PER_BYTE)


def check_writer_schema(schema: object) -> None:
    """Raise `BadRecord` unless the cost of decoding is linear in the bytes.

    `schema` is decoded JSON, or fastavro's parsed form of it, and defines every name that it uses.
    """
    try:
        _cost(schema, "", {}, 1)
    except KeyError as key:
        raise _refusal(f"is not valid Avro: a type or a field lacks its {key}; add it") from None
    except (AttributeError, TypeError):
        raise _refusal(
            "is not valid Avro: a name, type, size or list of fields has the wrong JSON type"
        ) from None


def _cost(schema: Any, namespace: str, named: dict[str, _Cost | None], level: int) -> _Cost:
    """`named` holds None for a record whose definition is still open."""
    if level > MAX_DEPTH:
        raise _too_deep()
    if isinstance(schema, str):
        return _cost_of_name(schema, namespace, named)
    if isinstance(schema, list):
        branches = [_cost(branch, namespace, named, level + 1) for branch in schema]
        worst = max((branch.unpaid for branch in branches), default=0)
        return _around(branches, worst - MAX_VALUES_PER_BYTE)

    kind = schema["type"]
    if kind in ("array", "map"):
        item = _cost(schema["items" if kind == "array" else "values"], namespace, named, level + 1)
        if item.unpaid > (0 if kind == "array" else MAX_VALUES_PER_BYTE):
            raise _refusal(f"has {kind} items that take no bytes, or almost none; remove them")
        return _around([item], _PAID.unpaid)
    if kind not in ("record", "error", "enum", "fixed"):
        return _cost(kind, namespace, named, level + 1)

    name = _full_name(schema["name"], schema.get("namespace", namespace))
    if name in _BUILT_IN:
        raise _refusal(f"redefines the built-in type {brief(name)}; choose another name")
    if name in named:
        raise _refusal(f"defines {brief(name)} twice; define it once")
    named[name] = None
    if kind in ("record", "error"):
        inner = name.rpartition(".")[0]
        fields = [_cost(field["type"], inner, named, level + 1) for field in schema["fields"]]
        cost = _around(fields, 1 + sum(field.unpaid for field in fields))
    else:
        cost = _PAID if kind == "enum" or schema["size"] >= 1 else _FREE
    named[name] = cost
    return cost


def _cost_of_name(name: str, namespace: str, named: dict[str, _Cost | None]) -> _Cost:
    if name == "null":
        return _FREE
    if name in _AT_LEAST_A_BYTE:
        return _PAID
    full = _full_name(name, namespace)
    if full not in named:
        raise _refusal(f"uses the type {brief(name)} without defining it; add its definition")
    cost = named[full]
    if cost is None:
        raise _refusal(f"is recursive: {brief(full)} holds itself; write a flat one")
    return cost


def _around(parts: list[_Cost], unpaid: int) -> _Cost:
    types = 1 + sum(part.types for part in parts)
    depth = 1 + max((part.depth for part in parts), default=0)
    if depth > MAX_DEPTH:
        raise _too_deep()
    if types > MAX_TYPES:
        raise _refusal(f"expands to more than {MAX_TYPES} types; write a smaller one")
    return _Cost(unpaid, types, depth)


def _full_name(name: str, namespace: str | None) -> str:
    return f"{namespace}.{name}" if namespace and "." not in name else name


def _too_deep() -> BadRecord:
    return _refusal(f"is nested more than {MAX_DEPTH} deep; write a flatter one")


def _refusal(fault: str) -> BadRecord:
    return BadRecord(Reason.INCOMPATIBLE_SCHEMA, f"the writer schema {fault}")
