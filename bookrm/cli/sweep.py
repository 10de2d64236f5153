"""A sweep: a parent run around its jobs, and their ranking at the end.

Jobs may run on other machines, so they and the sweep talk through files in the sweep's folder.
"""

import logging
import os
import random
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, read_write

from bookrm.cli import cluster, console, user_configs
from bookrm.cli.assemble import tracking_of
from bookrm.cli.failures import one_line
from bookrm.cli.job import Job, job_name, log_params, open_run, shortened
from bookrm.config.building import convert
from bookrm.config.composition import resolve
from bookrm.core.errors import BookrmError, SettingError, interrupt_behind
from bookrm.report.forecasts import forecast_metrics
from bookrm.report.frames import predictor_metrics, run_metrics
from bookrm.report.outputs import write_report
from bookrm.report.sweep import TEST, VALIDATION, JobRecord, Ranking
from bookrm.report.text_tables import comparison
from bookrm.responses.win_chance import LIMITS
from bookrm.storage import archive
from bookrm.tables.writer import write_csv
from bookrm.tracking.provenance import this_process
from bookrm.tracking.settings import Tracking, without_passwords
from bookrm.workers import available_cores, end_with_parent
lazy from bookrm.report.sweep_figures import sweep_figures
lazy from bookrm.tracking.run import Run

log = logging.getLogger("bookrm")

_NOTICE = Path(".sweep", "notice.zip")
_UNLOGGED = "unlogged_"
_CONFIG_FLAGS = ("-cd", "--config-dir", "-cn", "--config-name")
# What joblib and submitit raise for a job whose process died.
_DEATHS = ("TerminatedWorkerError", "UncompletedJobError", "FailedJobError")


class JobError(BookrmError):
    """A job failed, and its record says how."""


@dataclass(frozen=True)
class _Notice:
    """What a sweep tells its jobs. ``records`` is a folder that no earlier sweep has used."""

    parent_run: str | None
    process: int
    records: Path
    keys: Sequence[str]
    process_name: str

    @property
    def stop(self) -> Path:
        """The file that tells the jobs to end."""
        return self.records / "stop"


@contextmanager
def sweeping(config: DictConfig) -> Iterator[None]:
    """Hold the parent run open while Hydra runs the jobs, then rank those that finished."""
    folder, tracking = Path(config.hydra.sweep.dir).resolve(), tracking_of(config)
    _check(config, tracking)
    cluster.check_folder(config.hydra.launcher, folder)
    _suit_optuna(config.hydra)
    _seed_optuna(config)
    overrides = list(config.hydra.overrides.task)
    keys, choices = _swept_keys(config.hydra), config.hydra.runtime.choices
    fixed = [choices[group] for group in ("problem", "controller") if group not in keys]
    name = f"sweep {' '.join(fixed)}: {', '.join(map(shortened, keys))}".replace(" :", ":")[:200]
    with open_run(tracking, tracking.run_name or name) as run:
        records = folder / ".sweep" / uuid.uuid4().hex
        notice = _Notice(run.run_id if run else None, os.getpid(), records, keys, this_process())
        archive.save(notice, folder / _NOTICE)
        if run:
            run.tags({"bookrm.sweep": " ".join(overrides)})
        try:
            with cluster.cancelling_jobs(config.hydra.launcher, folder, notice.stop):
                yield
        except Exception as error:
            ranking = _conclude(notice, folder, name, run, config.figures)
            # A sampler with no finished trial has its own complaint, which adds nothing.
            causes = (error, error.__context__)
            explained = any(isinstance(c, JobError) for c in causes) or not ranking.candidates
            if not (ranking.failed and explained) and type(error).__name__ not in _DEATHS:
                raise
            died = not explained
        else:
            ranking, died = _conclude(notice, folder, name, run, config.figures), False
        if died:
            raise BookrmError("a job's process died; the same command redoes only what is missing")
        if ranking.failed:
            count = f"{len(ranking.failed)} of {len(ranking.jobs)}"
            raise BookrmError(f"{count} jobs failed; the first: {ranking.failed[0].error}")
        if unlogged := sorted(records.glob(f"{_UNLOGGED}*.zip")):
            count = f"{len(unlogged)} of {len(ranking.jobs)}"
            raise BookrmError(f"{count} jobs are not fully logged: {archive.load(unlogged[0])}")


def _swept_keys(hydra: DictConfig) -> list[str]:
    presets = [f"{key}={values}" for key, values in (hydra.sweeper.get("params") or {}).items()]
    parsed = OverridesParser.create().parse_overrides([*presets, *hydra.overrides.task])
    last = {override.key_or_group: override for override in parsed}
    return [key for key, override in last.items() if override.is_sweep_override()]


def _check(config: DictConfig, tracking: Tracking) -> None:
    """Refuse a SQLite database where a sweep cannot use one."""
    if str(config.hydra.sweeper.get("storage")).startswith("sqlite"):
        complaint = "the plugin's Optuna cannot open a database beside MLflow; leave it out"
        raise SettingError("hydra.sweeper.storage", complaint)
    if cluster.on_slurm(config.hydra.launcher) and tracking.enabled and tracking.database:
        complaint = "SQLite is not safe between machines; give a tracking server, or tracking=none"
        raise SettingError("tracking.uri", complaint)


def _suit_optuna(hydra: DictConfig) -> None:
    """Have Optuna maximise the profit and go on after a failed trial, unless told otherwise."""
    given = {text.partition("=")[0] for text in hydra.overrides.hydra}
    for key, value in {"direction": "maximize", "max_failure_rate": 1.0}.items():
        if key in hydra.sweeper and f"hydra.sweeper.{key}" not in given:
            with read_write(hydra.sweeper):
                hydra.sweeper[key] = value


def _seed_optuna(config: DictConfig) -> None:
    """Have the same command try the same settings, unless the sampler was given its own seed."""
    sampler = config.hydra.sweeper.get("sampler")
    given = (
        text.startswith("hydra.sweeper.sampler.seed=") for text in config.hydra.overrides.hydra
    )
    if sampler is None or any(given):
        return
    # Optuna's generators take 32 bits.
    seed = convert(config.seed, int, "seed") % 2**32
    if "seed" not in sampler:
        # The grid sampler has no generator but Python's own.
        random.seed(seed)
    elif sampler.seed is None:
        with read_write(sampler):
            sampler.seed = seed


def _conclude(notice: _Notice, folder: Path, name: str, run: Run | None, draw: bool) -> Ranking:
    """Rank the jobs that have left a record, and print, write and log the ranking."""
    jobs = sorted(map(archive.load, notice.records.glob("[0-9]*.zip")), key=lambda j: j.number)
    flags = [word for pair in pairwise(sys.argv) if pair[0] in _CONFIG_FLAGS for word in pair]
    ranking = Ranking(jobs, user_configs.typed, flags)
    if not jobs:
        return ranking
    # Before the files, so that the store has the outcome even if they cannot be written.
    if run:
        _log_ranking(ranking, run)
    tables = {"ranking": ranking.table()}
    stages = {"predictors": ranking.predictor_table(), "forecasts": ranking.forecast_table()}
    tables = {name: table for name, table in stages.items() if table} | tables
    for table in tables.values():
        console.print_table(table)
    write_csv(ranking.records(), folder / "ranking.csv")
    pictures = []
    with console.progress_lines("writing the sweep's report", 1):
        if draw:
            pictures = sweep_figures(ranking)
        files = [folder / "ranking.csv", *write_report(folder, name, tables, pictures, {})]
    if run:
        run.files(files, folder)
    print(f"Files in {folder}" + (f"; MLflow run {run.run_id}" if run else ""), flush=True)
    return ranking


def _log_ranking(ranking: Ranking, run: Run) -> None:
    run.metrics({"sweep/jobs": len(ranking.jobs), "sweep/failed_jobs": len(ranking.failed)})
    if len(ranking.winners) == 1:
        (best,) = ranking.winners
        run.metrics({f"best/{key}": best.mean(key) for key in (VALIDATION, TEST)})
        run.tags({"bookrm.winner": ranking.command(best), "bookrm.winner_run": best.jobs[0].run_id})


def in_sweep() -> bool:
    """Whether the job that Hydra is running belongs to a sweep."""
    return bool(HydraConfig.get().mode == RunMode.MULTIRUN)


def run_in_sweep(config: DictConfig) -> float:
    """Run a job, leave its record for the ranking, and return its validation profit."""
    hydra = HydraConfig.get()
    notice: _Notice = archive.load(Path(hydra.sweep.dir) / _NOTICE)
    if os.getppid() == notice.process and "Joblib" in hydra.launcher._target_:
        end_with_parent(notice.process)
    overrides = [without_passwords(text) for text in hydra.overrides.task]
    record = JobRecord(hydra.job.num, overrides, error="it was stopped before it finished")
    path = notice.records / f"{record.number}.zip"
    archive.save(record, path)
    result = None
    try:
        # The runs table is narrow, and shows the rest in the parent's name above.
        swept = (f"{shortened(k)}={v}" for k, v in record.settings.items() if k in notice.keys)
        name = " ".join(swept)[:200] or job_name(config)
        # The run comes first, so that a bad value is on record in it.
        with (
            cluster.ending_with_sweep(hydra.launcher, notice.stop, notice.process_name),
            open_run(tracking_of(config), name, notice.parent_run) as run,
        ):
            record = replace(record, run_id=run.run_id if run else "")
            settings = resolve(config)
            record = replace(record, problem=_problem_fingerprint(settings))
            log_params(run, settings)
            bars = console.on_terminal() and os.getpid() == notice.process
            result = Job(config, _cores(hydra.launcher)).run(job_name(config), run, bars)
            console.print_table(replace(comparison(result), notes=[f"Job {record.number}: {name}"]))
    except Exception as error:
        if interrupt := interrupt_behind(error):
            raise interrupt from None
        expected = isinstance(error, BookrmError | OSError)
        message = one_line(error) if expected else f"{type(error).__name__}: {error}"
        # Launchers show one failure at most, and lose its traceback.
        log.error("job %s: %s", record.number, message, exc_info=not expected)
        if result is None:
            with suppress(BookrmError):
                archive.save(replace(record, error=message), path)
            raise JobError(message) from None
        # The work is done and on disk, so it is ranked whatever became of its run.
        archive.save(message, notice.records / f"{_UNLOGGED}{record.number}.zip")
    metrics = run_metrics(result) | (
        predictor_metrics(result.predictor) if result.predictor else {}
    )
    metrics |= forecast_metrics(result.forecast) if result.forecast else {}
    archive.save(replace(record, metrics=metrics, error=""), path)
    return result.validation_profit


def _cores(launcher: DictConfig) -> int:
    """How many of its machine's cores one job may use."""
    if "n_jobs" in launcher:
        at_once = (
            launcher.n_jobs if launcher.n_jobs > 0 else available_cores() + 1 + launcher.n_jobs
        )
        return max(available_cores() // max(int(at_once), 1), 1)
    if "cpus_per_task" in launcher:
        return int(launcher.cpus_per_task or 1)
    return available_cores()


def _problem_fingerprint(settings: dict[str, Any]) -> str:
    """The problem and its customers. What the seller may quote is a setting like any other."""
    response = settings.get("response") or {}
    customers = {key: value for key, value in response.items() if key not in LIMITS}
    return archive.fingerprint([settings["problem"], customers])
