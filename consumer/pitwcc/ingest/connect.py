"""Kafka Connect's and Debezium's own types, which travel as plain numbers and bytes."""

from base64 import b64decode
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

from pitwcc.avro.schemas import Named, Schema, definition, type_of

Convert = Callable[[Any], Any]

_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium."
# With no zone, as the database had it, so that the mapping's `timezone` applies.
_EPOCH = datetime.fromisoformat("1970-01-01")
_MOST_SCALE = 1_000
_PER_MICRO = {"": (1_000, 1), "Micro": (1, 1), "Nano": (1, 1_000)}


def _after(count: int, unit: str) -> datetime:
    times, per = _PER_MICRO[unit]
    return _EPOCH + timedelta(microseconds=count * times // per)


def _decimal(unscaled: bytes | str, scale: int) -> Decimal:
    raw = b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    if not isinstance(raw, bytes) or abs(scale) > _MOST_SCALE:
        raise ValueError
    return Decimal(f"{int.from_bytes(raw, 'big', signed=True)}E{-scale}")


def _date(days: int) -> object:
    return (_EPOCH + timedelta(days=days)).date()


def _time(count: int, unit: str) -> object:
    return _after(count, unit).time()


_BY_NAME: dict[str, Convert] = {
    f"{_CONNECT}Date": _date,
    f"{_CONNECT}Time": partial(_time, unit=""),
    f"{_CONNECT}Timestamp": lambda millis: _after(millis, "").replace(tzinfo=UTC),
    f"{_DEBEZIUM}time.Date": _date,
    f"{_DEBEZIUM}data.VariableScaleDecimal": lambda it: _decimal(it["value"], it["scale"]),
    **{f"{_DEBEZIUM}time.{unit}Time": partial(_time, unit=unit) for unit in _PER_MICRO},
    **{f"{_DEBEZIUM}time.{unit}Timestamp": partial(_after, unit=unit) for unit in _PER_MICRO},
}


def json_converter(schema: Mapping[str, Any]) -> Convert | None:
    """For the `payload` beside this `schema`. None if it has nothing to convert."""
    if named := _named(schema.get("name"), schema.get("parameters")):
        return named
    match schema.get("type"):
        case "struct":
            return _fields({each["field"]: json_converter(each) for each in schema["fields"]})
        case "array":
            return _each(json_converter(schema["items"]))
        case "map":
            return _each(json_converter(schema["values"]))
        case "bytes":
            return _or_as_it_is(partial(b64decode, validate=True))
    return None


def avro_converter(schema: Schema, named: Named) -> Convert | None:
    """For what `Decoder.of_values` gives, which has already done Avro's own logical types."""
    schema = definition(schema, named)
    if isinstance(schema, str):
        return None
    if isinstance(schema, list):
        branches = [each for each in schema if type_of(each) != "null"]
        return _in_turn([avro_converter(each, named) for each in branches])
    if converter := _named(schema.get("connect.name"), schema.get("connect.parameters")):
        return converter
    match schema["type"], schema.get("logicalType"):
        case "record", _:
            return _fields(
                {it["name"]: avro_converter(it["type"], named) for it in schema["fields"]}
            )
        case "array", _:
            return _each(avro_converter(schema["items"], named))
        case "map", _:
            return _each(avro_converter(schema["values"], named))
        case "fixed", "uuid":
            return _or_as_it_is(lambda raw: str(UUID(bytes=bytes(memoryview(raw)))))
        case "long", "timestamp-nanos":
            return _or_as_it_is(lambda nanos: _after(nanos, "Nano").replace(tzinfo=UTC))
        case "long", "local-timestamp-nanos":
            return _or_as_it_is(partial(_after, unit="Nano"))
    return None


def _named(name: object, parameters: Any) -> Convert | None:
    if name == f"{_CONNECT}Decimal":
        return _or_as_it_is(lambda unscaled: _decimal(unscaled, int(parameters["scale"])))
    return _or_as_it_is(_BY_NAME[name]) if isinstance(name, str) and name in _BY_NAME else None


def _or_as_it_is(convert: Convert) -> Convert:
    """A null, a value that is converted already, or one that its type cannot hold, stays."""

    def lenient(value: Any) -> Any:
        if value is not None:
            with suppress(ArithmeticError, LookupError, TypeError, ValueError):
                return convert(value)
        return value

    return lenient


def _fields(converters: Mapping[str, Convert | None]) -> Convert | None:
    needed = [(name, convert) for name, convert in converters.items() if convert]

    def convert_fields(value: Any) -> Any:
        for name, convert in needed if isinstance(value, dict) else ():
            if name in value:
                value[name] = convert(value[name])
        return value

    return convert_fields if needed else None


def _each(convert: Convert | None) -> Convert | None:
    if convert is None:
        return None

    def convert_each(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: convert(item) for key, item in value.items()}
        return list(map(convert, value)) if isinstance(value, list) else value

    return convert_each


def _in_turn(converters: list[Convert | None]) -> Convert | None:
    """A value does not say which branch it was, but each leaves alone what is not its own."""
    needed = list(filter(None, converters))

    def convert_in_turn(value: Any) -> Any:
        for convert in needed:
            value = convert(value)
        return value

    return convert_in_turn if needed[1:] else next(iter(needed), None)
