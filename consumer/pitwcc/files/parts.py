"""Which files a folder, a glob or a list of paths stands for."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from pitwcc.errors import UsageError
from pitwcc.mapping.values import Cell, tidy

_WILD = re.compile(r"[*?[]")
_KEY_AND_VALUE = re.compile(r"([^=]+)=(.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_MARKER = re.compile(
    r"[._].*|~\$.*|.*(\.crc|_\$folder\$|\.toml)|thumbs\.db|desktop\.ini|.*manifest(\.json)?"
    r"|readme(\.\w+)?",
    re.IGNORECASE,
)
_TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


class Part(NamedTuple):
    path: Path
    columns: dict[str, Cell]  # from the `key=value` folders that it lies in
    is_alone: bool = False  # a file that was named by itself


def parts_of(paths: Sequence[Path]) -> list[Part]:
    """In the order given, and by name within a folder or a glob."""
    if len(paths) == 1 and not _is_glob(paths[0]) and not _is_folder(paths[0]):
        return [Part(paths[0], _columns(paths[0], paths[0].parent), is_alone=True)]
    parts: dict[str, Part] = {}
    for given in paths:
        base = _base_of(given)
        try:
            files = list(_files_in(given, base))
        except OSError as error:
            raise UsageError(
                f"Can't read {error.filename}: {error.strerror}. Check the path."
            ) from None
        if not files and (_is_glob(given) or not _is_marker(given.name)):
            raise UsageError(f"Can't read {given}: there are no data files in it. Check the path.")
        for path in files:
            parts.setdefault(os.path.realpath(path), Part(path, _columns(path, base)))
    if not parts:
        raise UsageError(f"{paths[0]} and the others are hidden or marker files. Name data files.")
    return list(parts.values())


def would_read(paths: Sequence[Path], file: Path) -> bool:
    """Whether a file, which need not exist yet, is among those that the paths stand for."""
    file = file.resolve()
    for given in paths:
        whole = given.resolve()
        if file == whole or (whole in file.parents and not _is_hidden_below(file, whole)):
            return True
        if _is_glob(given) and file.match(str(whole)) and not _is_marker(file.name):
            return True
    return False


def _files_in(given: Path, base: Path) -> Iterator[Path]:
    if _is_glob(given):
        pattern = str(given.relative_to(base))
        found = [base / each for each in glob.glob(pattern, root_dir=base, recursive=True)]  # noqa: PTH207
        matches = sorted((it for it in found if not _is_hidden_below(it, base)), key=_naturally)
    elif _is_folder(given) or not _is_marker(given.name):  # a shell's glob names markers too
        matches = [given]
    else:
        matches = []
    for path in matches:
        if _is_folder(path):
            yield from _walk(path, set())
        else:
            if str(path) != "-":
                path.stat()
            yield path


def _walk(folder: Path, above: set[Path]) -> Iterator[Path]:
    if folder.resolve() in above:  # a link that loops
        return
    for sign, kind in _TABLE_LOGS.items():
        if any(folder.glob(sign)):
            raise UsageError(
                f"{folder} is a {kind} table, whose files also hold rows that were deleted or "
                "changed. Export it as plain Parquet."
            )
    for path in sorted(folder.iterdir(), key=_naturally):
        if _is_marker(path.name):
            continue
        if path.is_dir():
            yield from _walk(path, above | {folder.resolve()})
        else:
            yield path


def _columns(path: Path, base: Path) -> dict[str, Cell]:
    """Folders above the base count while they are `key=value`, so one day reads as in the whole."""
    above = takewhile(_KEY_AND_VALUE.fullmatch, reversed(base.absolute().parts))
    names = [*reversed(list(above)), *path.relative_to(base).parts[:-1]]
    pairs = filter(None, map(_KEY_AND_VALUE.fullmatch, names))
    return {unquote(it[1]): None if it[2] == _NO_VALUE else tidy(unquote(it[2])) for it in pairs}


def _base_of(given: Path) -> Path:
    if not _is_glob(given):
        return given if _is_folder(given) else given.parent
    return next(each for each in given.parents if each.is_dir() or not _WILD.search(str(each)))


def _is_glob(path: Path) -> bool:
    return bool(_WILD.search(str(path))) and not os.path.lexists(path)


def _is_folder(path: Path) -> bool:
    return str(path) != "-" and os.path.isdir(path)  # noqa: PTH112 - it never raises


def _is_marker(name: str) -> bool:
    return bool(_MARKER.fullmatch(name)) and not (name.startswith("_") and "=" in name)


def _is_hidden_below(path: Path, base: Path) -> bool:
    return any(map(_is_marker, path.relative_to(base).parts))


def _naturally(path: Path) -> list[list[str | int]]:
    """So that part-2 comes before part-10."""
    return [
        [int(run) if at % 2 else run for at, run in enumerate(re.split(r"([0-9]+)", name))]
        for name in path.parts
    ]
