"""Ends the jobs of a submitit sweep with it. Hydra's launcher would leave them running.

Submitit makes its jobs ignore SIGTERM. So the sweep leaves a ``stop`` file, at which each job
interrupts itself and closes its run as KILLED.
"""

import logging
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from omegaconf import DictConfig

from bookrm.core.errors import BookrmError, interrupt_behind, require
from bookrm.storage.atomic import write_text
from bookrm.tracking.provenance import has_ended

log = logging.getLogger("bookrm")

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_BETWEEN_QUERIES = 10
_SECONDS_TO_ANSWER = 120
_MOST_FAILED_QUERIES = 180
_SECONDS_TO_CLOSE = 15
_SUBMITTED = "_submitted.pkl"
_PLACEHOLDER = re.compile(r"%[jtaA]")


def on_slurm(launcher: DictConfig) -> bool:
    return "Slurm" in launcher._target_


def _by_submitit(launcher: DictConfig) -> bool:
    return "submitit_folder" in launcher


def check_folder(launcher: DictConfig, sweep_folder: Path) -> None:
    """Refuse a sweep's folder whose name submitit would fill in with a job's id."""
    if _by_submitit(launcher) and (found := _PLACEHOLDER.search(str(sweep_folder))):
        require(
            not Path(launcher.submitit_folder).resolve().is_relative_to(sweep_folder),
            "hydra.launcher.submitit_folder",
            f"submitit would replace the {found[0]} in {sweep_folder}; give a folder without it",
        )


@contextmanager
def cancelling_jobs(launcher: DictConfig, sweep_folder: Path, stop: Path) -> Iterator[None]:
    """In the sweep: if the block is interrupted, cancel the jobs that it submitted.

    The launcher also gives up as soon as one job dies. The others are then left to finish.
    """
    earlier = _submitted(sweep_folder) if on_slurm(launcher) else set()
    try:
        try:
            yield
        except Exception as error:
            if on_slurm(launcher) and not interrupt_behind(error):
                _wait_on_slurm(sorted(_submitted(sweep_folder) - earlier))
            elif _by_submitit(launcher) and not interrupt_behind(error):
                psutil.wait_procs(_local_jobs())
            raise
    except BaseException:
        if _by_submitit(launcher):
            # On a full disk, the jobs are killed without notice.
            with suppress(BookrmError):
                write_text(stop, "")
            if on_slurm(launcher):
                _cancel_on_slurm(sorted(_submitted(sweep_folder) - earlier))
            else:
                _end_local_jobs()
        raise


def _submitted(sweep_folder: Path) -> set[str]:
    """The ids of the jobs submitted under this folder. Other sweeps may share any other folder."""
    return {path.name.removesuffix(_SUBMITTED) for path in sweep_folder.rglob(f"*{_SUBMITTED}")}


def _cancel_on_slurm(jobs: list[str]) -> None:
    """Take jobs out of the queue. Slurm gives those that run some seconds to close."""
    try:
        if jobs:
            subprocess.run(["scancel", "--quiet", *jobs], check=True, timeout=_SECONDS_TO_CLOSE)
    except (OSError, subprocess.SubprocessError) as error:
        log.warning("queued jobs are not cancelled, and will end as they start: %s", error)


def _wait_on_slurm(jobs: list[str]) -> None:
    """Wait until none of the jobs is queued, or Slurm has given no answer for a long time."""
    failures = 0
    while jobs and failures < _MOST_FAILED_QUERIES:
        try:
            if not _any_queued(jobs):
                return
            failures = 0
        except (OSError, subprocess.SubprocessError) as error:
            if isinstance(error, FileNotFoundError):
                return
            if not failures:
                log.warning("squeue failed, and will be asked again: %s", error)
            failures += 1
        time.sleep(_SECONDS_BETWEEN_QUERIES)


def _any_queued(jobs: list[str]) -> bool:
    command = ["squeue", "--noheader", "--jobs", ",".join(jobs)]
    answer = subprocess.run(command, capture_output=True, check=False, timeout=_SECONDS_TO_ANSWER)
    # Slurm answers with this error once it has forgotten the jobs.
    if b"Invalid job id" not in answer.stderr:
        answer.check_returncode()
    return bool(answer.stdout.strip())


def _local_jobs() -> list[psutil.Process]:
    processes: list[psutil.Process] = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if "submitit.local" in " ".join(child.cmdline()):
                processes += [child, *child.children(recursive=True)]
    return processes


def _end_local_jobs() -> None:
    processes = _local_jobs()
    try:
        psutil.wait_procs(processes, _SECONDS_TO_CLOSE)
    finally:
        for process in processes:
            with suppress(psutil.Error):
                process.kill()


@contextmanager
def ending_with_sweep(launcher: DictConfig, stop: Path, sweep_process: str) -> Iterator[None]:
    """In a job: interrupt the block once the sweep says so, or a local sweep has been killed."""
    if not _by_submitit(launcher):
        yield
        return
    local, done = not on_slurm(launcher), threading.Event()

    def is_over() -> bool:
        return stop.exists() or (local and has_ended(sweep_process))

    def watch() -> None:
        while not done.wait(_SECONDS_BETWEEN_LOOKS):
            if is_over():
                os.kill(os.getpid(), signal.SIGINT)
                # Again later, because Python drops an interrupt that lands in a callback from C.
                done.wait(_SECONDS_TO_CLOSE / 3)

    if is_over():
        raise KeyboardInterrupt
    # A job that was started in the background inherits that Ctrl-C is ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
