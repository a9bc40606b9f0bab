"""Which files a folder, a glob or a list of paths stands for."""

import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from pitwcc.errors import UsageError
from pitwcc.mapping.faults import note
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
    paths = list(map(_at_home, paths))
    if len(paths) == 1 and not _is_glob(paths[0]) and not _is_folder(paths[0]):
        return [Part(paths[0], _columns(paths[0], paths[0].parent), is_alone=True)]
    parts: dict[str, Part] = {}
    plain: set[Path] = set()  # folders that are known to be no table's
    for given in paths:
        base = _base_of(given)
        try:
            files = list(_files_in(given, base))
            for folder in dict.fromkeys(path.parent for path in files):
                _refuse_tables(folder, base, plain)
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
    file = _real(file)
    for given in map(_at_home, paths):
        base = _base_of(given) if _is_glob(given) else given
        if file.is_relative_to(_real(base)):
            names = file.relative_to(_real(base)).parts
            if _fits(names, given.relative_to(base).parts) and not any(map(_is_marker, names)):
                return True
    return False


def _at_home(path: Path) -> Path:
    """With `~` expanded, which no shell does within quotes. An unknown user's stays as it is."""
    return path if os.path.lexists(path) else Path(os.path.expanduser(path))  # noqa: PTH111


def _files_in(given: Path, base: Path) -> Iterator[Path]:
    if _is_glob(given):
        found = set(_matching(base, given.relative_to(base).parts, set()))
        yield from sorted(found, key=_naturally)
    elif _is_folder(given):
        yield from _matching(given, (), set())
    elif str(given) == "-":
        yield given
    elif _is_marker(given.name):  # a shell's glob names markers too
        if given.stat().st_size:
            note(f"{given} is passed over, as its name is a marker's. If it holds data, rename it.")
    else:
        given.stat()
        yield given


def _matching(folder: Path, pattern: Sequence[str], above: set[Path]) -> Iterator[Path]:
    """All that lies in a match counts. `glob` would pass over a folder that it can't list."""
    if (real := _real(folder)) in above:  # a link that loops
        return
    is_deep = bool(pattern) and pattern[0] == "**"
    if is_deep:
        yield from _matching(folder, pattern[1:], above)
    rest = pattern if is_deep else pattern[1:]
    for path in sorted(folder.iterdir(), key=_naturally):
        if _is_marker(path.name) or (pattern and not fnmatchcase(path.name, pattern[0])):
            continue
        if path.is_dir():
            yield from _matching(path, rest, above | {real})
        elif not rest:
            yield path


def _fits(names: Sequence[str], pattern: Sequence[str]) -> bool:
    if not pattern:
        return True
    if pattern[0] == "**":
        return any(_fits(names[at:], pattern[1:]) for at in range(len(names)))
    return bool(names) and fnmatchcase(names[0], pattern[0]) and _fits(names[1:], pattern[1:])


def _refuse_tables(folder: Path, base: Path, plain: set[Path]) -> None:
    """A table's log lies above its partitions, and beside Iceberg's `data`."""
    folder, base = folder.absolute(), base.absolute()
    while folder not in plain:
        for sign, kind in _TABLE_LOGS.items():
            if any(folder.glob(sign)):
                raise UsageError(
                    f"{folder} is a {kind} table, whose files also hold rows that were deleted "
                    "or changed. Export it as plain Parquet."
                )
        plain.add(folder)
        if base in folder.parents or folder.name == "data" or "=" in folder.name:
            folder = folder.parent


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `resolve` raises at a link that loops


def _columns(path: Path, base: Path) -> dict[str, Cell]:
    """Folders above the base count while they are `key=value`, so one day reads as in the whole."""
    above = takewhile(_KEY_AND_VALUE.fullmatch, reversed(base.absolute().parts))
    names = [*reversed(list(above)), *path.relative_to(base).parts[:-1]]
    pairs = filter(None, map(_KEY_AND_VALUE.fullmatch, names))
    return {unquote(it[1]): None if it[2] == _NO_VALUE else tidy(unquote(it[2])) for it in pairs}


def _base_of(given: Path) -> Path:
    if not _is_glob(given):
        return given if _is_folder(given) else given.parent
    return next(each for each in given.parents if _is_folder(each) or not _WILD.search(str(each)))


def _is_glob(path: Path) -> bool:
    return bool(_WILD.search(str(path))) and not os.path.lexists(path)


def _is_folder(path: Path) -> bool:
    return str(path) != "-" and os.path.isdir(path)  # noqa: PTH112 - it never raises


def _is_marker(name: str) -> bool:
    return bool(_MARKER.fullmatch(name)) and not (name.startswith("_") and "=" in name)


def _naturally(path: Path) -> list[tuple[list[str | int], str]]:
    """So that part-2 comes before part-10."""
    return [
        ([int(it) if at % 2 else it for at, it in enumerate(re.split(r"([0-9]+)", name))], name)
        for name in path.parts
    ]
