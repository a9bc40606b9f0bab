"""Writer schemas that are kept in files: pitwcc's own, and the operator's."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pitwcc.avro.schemas import Schema, crc64, refusing_invalid
from pitwcc.errors import BadRecord, UsageError
from pitwcc.shipped import SCHEMAS
from pitwcc.wire.decoding import Reader
from pitwcc.wire.references import Library, Mention, mentions, stands_alone
from pitwcc.wire.schemas import KINDS, read_schema_file


class Writer(NamedTuple):
    origin: str
    """Where it came from, for messages."""
    schema: Schema
    """It defines every type that it uses."""

    def open(self) -> tuple[bytes, Reader]:
        """With its fingerprint."""
        with blaming(self.origin):
            return crc64(self.schema), Reader(self.schema)


def writer_in_file(path: Path) -> Writer:
    path = path.expanduser()
    files = _with_those_it_needs(path)
    found = _mentions_in(files)
    library = Library(found)
    with blaming(path):
        # With no Event or several, the whole is left for `Reader` to refuse.
        events = _roots(files[path], found[path], library, path, ("Event",))
        return Writer(str(path), events[0] if len(events) == 1 else files[path])


def any_schemas_at(path: Path) -> list[Writer]:
    """Of a file, or of each in a folder, whatever their records are called.

    A list of types may be a union or only a way to keep them in one file, so it counts as both.
    """
    if path.is_dir():
        files = {each: read_schema_file(each) for each in _avsc_files(path, "**/*")}
        if not files:
            raise UsageError(f"{path} holds no .avsc files. Put the producers' schemas there.")
    else:
        files = _with_those_it_needs(path)
    library = Library(_mentions_in(files))
    writers = []
    for each in files if path.is_dir() else [path]:
        with blaming(each):
            outer = [it.definition for it in mentions(files[each]) if not it.nested]
            members = filter(None, outer) if isinstance(files[each], list) and path.is_dir() else ()
            writers += [
                Writer(str(each), library.complete(it, each)) for it in [files[each], *members]
            ]
    return writers


def _with_those_it_needs(path: Path) -> dict[Path, Schema]:
    """The files beside it are read only if it uses a type that it does not define."""
    files = {path: read_schema_file(path)}
    with blaming(path):
        if stands_alone(files[path]):
            return files
    return {each: read_schema_file(each) for each in _avsc_files(path.parent, "*")} | files


def writers_in_folder(folder: Path) -> list[Writer]:
    files = {path: read_schema_file(path) for path in _avsc_files(folder, "**/*")}
    if not files:
        raise UsageError(f"{folder} is not a folder with .avsc files. Check PITWCC_SCHEMA_FOLDER.")
    found = _mentions_in(files)
    library = Library(found)
    writers: list[Writer] = []
    for path, schema in files.items():
        is_helper = _is_helper(path, found)
        with blaming(path):
            roots = [
                Writer(str(path), x) for x in _roots(schema, found[path], library, path, KINDS)
            ]
        if is_helper:
            # A producer may have a type of its own that happens to be called Flag.
            writers += filter(_fits, roots)
        elif roots:
            writers += roots
        else:
            raise UsageError(
                f"Cannot use {path}: it holds no record named Event or Flag, and no other schema "
                "uses what it holds. Name the record Event or Flag, or remove the file."
            )
    if not writers:
        raise UsageError(
            f"No schema in {folder} is an Event's or a Flag's. Name the record Event or Flag, "
            "or check PITWCC_SCHEMA_FOLDER."
        )
    return writers


def known_writers(theirs: Sequence[Writer] = ()) -> dict[bytes, Reader]:
    """By fingerprint: today's schemas, those of every release, and `theirs`."""
    readers: dict[bytes, Reader] = {}
    origins: dict[bytes, str] = {}
    for writer in [*writers_in_folder(SCHEMAS), *theirs]:
        crc, reader = writer.open()
        origin = origins.setdefault(crc, writer.origin)
        # A fingerprint ignores logical types, so millis and micros collide.
        if readers.setdefault(crc, reader).resolutions != reader.resolutions:
            raise UsageError(
                f"{writer.origin} and {origin} have one fingerprint but different time units, so "
                "their records cannot be told apart. Give the first a namespace of its own, "
                "in the producer too."
            )
    # A list of Event and Flag may be a union, or only a way to keep two schemas in one file.
    for union in (each for each in theirs if isinstance(each.schema, list)):
        path, found = Path(union.origin), list(mentions(union.schema))
        library = Library({path: found})
        for member in (each for each in found if each.definition and not each.nested):
            with suppress(BadRecord):
                schema = library.complete(member.definition, path)
                readers.setdefault(crc64(schema), Reader(schema))
    return readers


def _roots(
    schema: Schema, found: list[Mention], library: Library, path: Path, kinds: Sequence[str]
) -> list[Schema]:
    """What a producer may write with, of all that a file holds."""
    outer = [each for each in found if not each.nested]
    if isinstance(schema, list) and all(_is_record(each, KINDS) for each in outer):
        return [library.complete(schema, path)]
    roots = [each for each in outer if _is_record(each, kinds)]
    if not isinstance(schema, list):
        return [library.complete(schema, path)] if roots else []
    return [library.complete(each.definition or each.name, path) for each in roots]


def _is_record(mention: Mention, kinds: Sequence[str]) -> bool:
    is_record = mention.definition is None or mention.definition["type"] == "record"
    return is_record and mention.name.rpartition(".")[2] in kinds


def _is_helper(path: Path, found: Mapping[Path, list[Mention]]) -> bool:
    """Whether another file's type holds one of this file's, or it defines no record at all."""
    own = {
        each.name: each.definition for each in found[path] if each.definition and not each.nested
    }
    if own and all(each["type"] != "record" for each in own.values()):
        return True
    held = (each.name for other in found if other != path for each in found[other] if each.nested)
    return any(name in own or name.rpartition(".")[2] in own for name in held)


def _fits(writer: Writer) -> bool:
    with suppress(UsageError):
        writer.open()
        return True
    return False


def _mentions_in(files: Mapping[Path, Schema]) -> dict[Path, list[Mention]]:
    found = {}
    for path, schema in files.items():
        with blaming(path):
            found[path] = list(mentions(schema))
    return found


@contextmanager
def blaming(origin: Path | str) -> Iterator[None]:
    """A fault in a file is the operator's to mend, and no record's."""
    try:
        with refusing_invalid():
            yield
    except BadRecord as fault:
        raise UsageError(f"Cannot use {origin}: {fault.detail}.") from None


def _avsc_files(folder: Path, pattern: str) -> Iterable[Path]:
    # Hidden names are editors' and macOS's by-products, or a mounted ConfigMap's second copy.
    root = folder.expanduser()
    return sorted(
        path
        for path in root.glob(pattern)
        if path.suffix.lower() == ".avsc"
        and not any(part.startswith(".") for part in path.relative_to(root).parts)
    )
