"""Runs independent tasks on several processes."""

import atexit
import gc
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

lazy import joblib

_MODULES_OF_A_LIBRARY = 30
# While the run has work of its own, that goes first: workers then only prepare for later stages.
_NICENESS = 5

_modules_seen = 0


def available_cores() -> int:
    """Count the cores that this process may use, within any container or scheduler limits."""
    return int(joblib.cpu_count())


def spread[ResultT](
    function: Callable[..., ResultT], tasks: Sequence[tuple[Any, ...]], workers: int
) -> Iterator[ResultT]:
    """Yield ``function(*task)`` for each task, in order, computed on ``workers`` processes."""
    if workers == 1 or len(tasks) <= 1:
        return (function(*task) for task in tasks)
    return _started(function, tasks, workers)


@contextmanager
def meanwhile[ResultT](
    function: Callable[..., ResultT], tasks: Sequence[tuple[Any, ...]], workers: int
) -> Iterator[Iterator[ResultT]]:
    """Start tasks as `spread` does, while the caller goes on. Leaving waits for them all."""
    if workers == 1 or not tasks:
        yield spread(function, tasks, 1)
        return
    results = _started(function, tasks, workers)
    try:
        yield results
        list(results)
    finally:
        with warnings.catch_warnings(action="ignore"):
            # After an error, this stops the tasks, and joblib would warn that it did.
            results.close()


def _started[ResultT](
    function: Callable[..., ResultT], tasks: Sequence[tuple[Any, ...]], workers: int
) -> Generator[ResultT]:
    # Loky replaces a worker that has grown by 300 MB, as plans make it do. No task is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    # Workers are kept while these stay the same. Earlier ones could not import a user's new code.
    given = (os.getpid(), os.environ.get("PYTHONPATH"))
    # Loky starts fresh interpreters: a fork can hang once torch or LightGBM has run.
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_begin_worker, initargs=given
    ):
        pool = joblib.Parallel(workers, return_as="generator", max_nbytes=None, batch_size=1)
        results: Generator[ResultT] = pool(joblib.delayed(function)(*task) for task in tasks)
    return results


def _begin_worker(parent: int, python_path: str | None) -> None:
    collect_rarely()
    end_with_parent(parent)
    if os.name == "posix":
        os.nice(_NICENESS)


def collect_rarely() -> None:
    """Make a process of ours give back memory rarely, which saves a second or two.

    The libraries make millions of lasting objects, which the garbage collector would sweep through
    as they are imported, again and again later, and once more at the exit.
    """
    gc.set_threshold(100_000)
    if _spare_the_libraries not in gc.callbacks:
        gc.callbacks.append(_spare_the_libraries)
        atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it keeps smaller ones for the next arrays (see
    # M_MMAP_THRESHOLD in mallopt(3)). Otherwise each is asked of the system, page by page.
    bytes(30_000_000)


def _spare_the_libraries(phase: str, _: object) -> None:
    """Before a collection, exempt all objects from it if a library was imported since the last."""
    global _modules_seen
    if phase == "start":
        if len(sys.modules) > _modules_seen + _MODULES_OF_A_LIBRARY:
            gc.freeze()
        _modules_seen = len(sys.modules)


def end_with_parent(parent: int) -> None:
    """Make this worker exit if the run that started it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
