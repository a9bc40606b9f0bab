"""Fetches a program's jars once, into a cache that every stack shares."""

import os
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from jgo.config import GlobalSettings
from jgo.maven import Artifact, MavenContext, PythonResolver
from jgo.parse import Coordinate
from platformdirs import user_cache_path
from rich.console import Console
from rich.progress import track

from pitwcc.errors import PitwccError
from pitwcc.stack.locking import locked, tell

_PARALLEL_DOWNLOADS = 4
_UNFINISHED = ".unfinished"


def cache_folder() -> Path:
    named = os.environ.get("PITWCC_STACK_CACHE")
    return Path(named).expanduser().absolute() if named else user_cache_path("pitwcc")


@dataclass(frozen=True)
class Program:
    name: str
    version: str
    coordinates: Sequence[str]

    def __str__(self) -> str:
        return f"{self.name} {self.version}"

    def jars(self) -> Path:
        """The folder of its jars. It appears whole or not at all."""
        cache = cache_folder()
        folder = cache / f"{self.name.lower()}-{self.version}"
        if not folder.is_dir():
            with locked(cache, "PITWCC_STACK_CACHE"):
                if not folder.is_dir():
                    _gather(self._download(cache / "downloads"), folder)
        return folder

    def _download(self, downloads: Path) -> dict[str, Path]:
        tell(f"Downloading {self} to {downloads.parent}. This happens once.")
        for mark in list(downloads.rglob(f"*{_UNFINISHED}")):
            mark.with_suffix("").unlink(missing_ok=True)
            mark.unlink()
        console = Console(stderr=True)
        pool = ThreadPoolExecutor(_PARALLEL_DOWNLOADS)
        try:
            with console.status("Reading its dependencies"):
                artifacts = self._resolve(downloads)
            tell(f"Fetching {len(artifacts)} jars")
            paths = pool.map(Artifact.resolve, artifacts.values())
            shown = track(paths, str(self), total=len(artifacts), console=console)
            return dict(zip(artifacts, shown, strict=True))
        except (OSError, RuntimeError, ValueError, SyntaxError) as error:
            raise PitwccError(
                f"Cannot download {self}: {_cause(error)}. Check the network, the version and the "
                f"room in {downloads.parent}, then try again: finished files are kept."
            ) from error
        finally:
            pool.shutdown(cancel_futures=True)

    def _resolve(self, downloads: Path) -> dict[str, Artifact]:
        resolver = _CarefulResolver()
        maven = resolver.context(downloads)
        wanted = [maven.create_dependency(Coordinate.parse(each)) for each in self.coordinates]
        named, needed = resolver.resolve(wanted)
        if resolver.failure:
            raise resolver.failure
        used = [*named, *(each for each in needed if each.scope in ("compile", "runtime"))]
        return {
            f"{each.groupId}.{each.artifact.filename}": each.artifact
            for each in used
            if each.artifact.packaging == "jar"
        }


class _CarefulResolver(PythonResolver):
    """jgo would trust a half-written file later, and skips a dependency list that it cannot get."""

    failure: Exception | None = None

    def context(self, downloads: Path) -> MavenContext:
        return MavenContext(
            resolver=self,
            repo_cache=downloads,
            local_repos=[],
            remote_repos=GlobalSettings.load().repositories or None,
        )

    def download(self, artifact: Artifact) -> Path | None:
        mark = Path(f"{artifact.cached_path}{_UNFINISHED}")
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.touch()
        try:
            path = self._download_with_retry(artifact, mark.with_suffix(""))
        except (OSError, RuntimeError) as error:
            self.failure = error
            raise
        mark.unlink()
        return path

    def _download_with_retry(self, artifact: Artifact, target: Path) -> Path | None:
        try:
            return super().download(artifact)
        except OSError:
            # One dropped connection among a thousand should not end a first run.
            target.unlink(missing_ok=True)
            return super().download(artifact)


def _gather(jars: dict[str, Path], folder: Path) -> None:
    staging = folder.with_name("staging")
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    for name, path in jars.items():
        try:
            (staging / name).hardlink_to(path)
        except OSError:
            shutil.copyfile(path, staging / name)
    staging.rename(folder)


def _cause(error: BaseException) -> str:
    """The innermost reason, without the repositories' addresses, which may hold passwords."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return str(error).partition(" in remote repositories")[0]
