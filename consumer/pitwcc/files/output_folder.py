"""A folder of results that appears whole or not at all."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pitwcc.errors import PitwccError, UsageError
from pitwcc.files.output import at_fatal_signals

_MARK = "_PITWCC"


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """Gives a path to make the folder at. Whatever else is put beside that is removed."""
    folder = path.resolve()
    work = folder.with_name(f".pitwcc-{secrets.token_hex(6)}.partial")
    try:
        if folder.exists() and not _is_replaceable(folder):
            raise UsageError(f"{path} exists, and is no folder that pitwcc wrote. Name a new one.")
        with _exiting_at_signals():
            work.mkdir()
            try:
                yield (new := work / "new")
                (new / _MARK).touch()
                if folder.exists():
                    folder.rename(work / "old")
                new.rename(folder)
            finally:
                shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise PitwccError(
            f"Can't write {path}: {error.strerror or error}. "
            "Choose a place that exists, may be written to and has room."
        ) from None


def _is_replaceable(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    names = [each.name.lstrip(".").removesuffix(".crc") for each in folder.iterdir()]
    are_ours = all(name in (_MARK, "_SUCCESS") or name.startswith("part-") for name in names)
    return not names or (_MARK in names and are_ours)


@contextmanager
def _exiting_at_signals() -> Iterator[None]:
    """So that whatever still writes is stopped before its files are removed."""

    def leave(number: int, _frame: object) -> None:
        raise SystemExit(128 + number)

    with at_fatal_signals(leave):
        yield
