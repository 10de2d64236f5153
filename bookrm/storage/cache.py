"""The stage cache: each result is kept under a hash of all that determines it."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bookrm import __version__
from bookrm.core.controller import Checkpoint
from bookrm.core.errors import FileError
from bookrm.storage import archive
from bookrm.storage.atomic import discard_drafts

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timed[ValueT]:
    """A stage's result, with the seconds that it took when it was computed."""

    value: ValueT
    seconds: float


class Cache:
    """A folder of finished stages, safe to share between processes. With None, nothing is kept."""

    def __init__(self, folder: Path | str | None) -> None:
        self.folder = None if folder is None else Path(folder).expanduser().resolve()

    def fetch[ValueT](
        self, stage: str, inputs: object, compute: Callable[[Checkpoint | None], ValueT]
    ) -> Timed[ValueT]:
        """Return the stored result for ``inputs``, or compute it, once among all processes.

        ``compute`` is handed a checkpoint, which holds what an interrupted attempt saved to it.
        """
        path = self._path(stage, inputs)
        if path is None:
            start = time.perf_counter()
            return Timed(compute(None), time.perf_counter() - start)
        with _locked(path.with_suffix(".lock"), stage):
            stored = _read(path)
            if isinstance(stored, Timed):
                log.debug("%s: read from the cache", stage)
                return stored
            discard_drafts(path)
            checkpoint = _FileCheckpoint(path.with_suffix(".checkpoint"), stage)
            result = Timed(compute(checkpoint), checkpoint.seconds())
            try:
                archive.save(result, path)
            except archive.NotStorableError as error:
                log.warning("%s is not cached: %s", stage, error)
            for done in path.parent.glob(f"{path.stem}*.checkpoint"):
                done.unlink(missing_ok=True)
            return result

    def has(self, stage: str, inputs: object) -> bool:
        with suppress(OSError):
            return (path := self._path(stage, inputs)) is not None and path.exists()
        return False

    def _path(self, stage: str, inputs: object) -> Path | None:
        if self.folder is None:
            return None
        try:
            key = archive.fingerprint([_code_version(), archive.FORMAT_VERSION, inputs])
        except archive.NotStorableError as error:
            log.warning("%s is not cached: %s", stage, error)
            return None
        return self.folder / stage / f"{key}.zip"


@cache
def _code_version() -> str:
    """Return the version and a hash of the code, since a checkout changes between versions."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in ("cli", "report", "tracking"):
            digest.update(path.read_bytes())
    return f"{__version__} {digest.hexdigest()}"


class _FileCheckpoint:
    """Keeps a stage's unfinished work in a file, with the time already spent on it."""

    def __init__(self, path: Path, stage: str) -> None:
        self.path = path
        self._stage = stage
        self._start = time.perf_counter()

    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def load(self) -> Any:
        stored = _read(self.path)
        if not isinstance(stored, Timed):
            return None
        log.info("%s: resuming from a checkpoint", self._stage)
        self._start -= stored.seconds
        return stored.value

    def save(self, state: Any) -> None:
        archive.save(Timed(state, self.seconds()), self.path)

    def part(self, name: str) -> Checkpoint:
        path = self.path.with_stem(f"{self.path.stem} {name}")
        return _FileCheckpoint(path, f"{self._stage}, {name}")


def _read(path: Path) -> object:
    if not path.exists():
        return None
    try:
        return archive.load(path)
    except FileError as error:
        log.warning("recomputing a cache entry: %s", error)
        return None


@contextmanager
def _locked(path: Path, stage: str) -> Iterator[None]:
    """Hold a lock that the system releases if this process dies."""
    lock = FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=5)
    except Timeout:
        log.info("%s: waiting for another job that is computing the same", stage)
        lock.acquire()
    except OSError as error:
        raise FileError(f"cache_dir: cannot use {path.parent}: {error.strerror}") from error
    try:
        yield
    finally:
        lock.release()
