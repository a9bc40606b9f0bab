"""The one decoder of Avro's binary encoding, for files and topics alike."""

from collections.abc import Callable
from io import BytesIO
from typing import IO, Any, Self

from fastavro import parse_schema, schemaless_reader
from fastavro.read import LOGICAL_READERS, SchemaResolutionError

from pitwcc.avro.schemas import Schema, layout, parse, refusing_invalid
from pitwcc.core.limits import brief
from pitwcc.errors import BadRecord, Reason

_OURS = "pitwcc."


class Unfit:
    """Marks a value that its logical type cannot hold. It is otherwise as it was written."""

    logical_type: str


class RoundedFloat(float):
    """A 32-bit float so large that it may stand for any of several whole numbers."""


_UNFIT = {kind: type(f"Unfit_{kind.__name__}", (Unfit, kind), {}) for kind in (int, str, bytes)}


class Decoder:
    """`writer` is a layout. With a `reader` schema, values are resolved to that."""

    def __init__(self, writer: Schema, reader: Schema | None = None) -> None:
        self._writer = parse_schema(writer)
        self._reader = None if reader is None else parse_schema(reader)
        self._stream = BytesIO if reader is None else _StrictStream

    @classmethod
    def of_values(cls, writer: Schema) -> Self:
        """For any schema. Times, decimals and their kin come as Python's, and a uuid as text."""
        with refusing_invalid():
            return cls(layout(*parse(writer), logical_prefix=_OURS))

    def read_whole(self, body: bytes) -> Any:
        stream = self._stream(body)
        value = self.read(stream)
        if left := len(body) - stream.tell():
            raise undecodable(f"{left} bytes are left over")
        return value

    def read(self, stream: IO[bytes], unicode_errors: str = "strict") -> Any:
        """Damage raises `BadRecord`, and a value that the reader lacks `SchemaResolutionError`."""
        try:
            return schemaless_reader(
                stream, self._writer, self._reader, handle_unicode_errors=unicode_errors
            )
        except EOFError:
            raise undecodable("it ends too soon") from None
        except (SchemaResolutionError, MemoryError):  # the latter is the machine's fault
            raise
        except Exception as error:  # corruption surfaces as IndexError, ValueError and others
            raise undecodable(f"{type(error).__name__}: {brief(str(error))}") from None


class _StrictStream(BytesIO):
    """fastavro skips unknown fields without noticing the end, even 2**60 doubles of them."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = BytesIO.read(self, size)
        if len(data) != size:
            raise EOFError
        return data


def undecodable(fault: str) -> BadRecord:
    return BadRecord(
        Reason.UNDECODABLE,
        f"the value does not follow its writer schema ({fault}); check the producer's serializer",
    )


def _lenient(convert: Callable[..., Any], logical_type: str) -> Callable[..., Any]:
    """A value that its logical type cannot hold stays as it was written, as it does on a topic."""

    def read(value: Any, *schemas: Schema) -> Any:
        try:
            converted = convert(value, *schemas)
        except (ArithmeticError, KeyError, ValueError):
            unfit = _UNFIT[type(value)](value)
            unfit.logical_type = logical_type
            return unfit
        return str(converted) if logical_type == "uuid" else converted

    return read


def _single(value: float, *_: Schema) -> float:
    return RoundedFloat(value) if abs(value) >= 2**24 and value.is_integer() else value


# Under names of our own, so that a program's other uses of fastavro stay as they are.
LOGICAL_READERS.update(
    {
        name.replace("-", f"-{_OURS}", 1): _lenient(convert, name.partition("-")[2])
        for name, convert in LOGICAL_READERS.items()
    }
    | {f"float-{_OURS}single": _single}
)
