"""One Hydra job: assemble the experiment, run it, write its files and log it."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bookrm.assembly import assemble, outside_a_sweep
from bookrm.cli import console
from bookrm.cli.assemble import tracking_of
from bookrm.cli.quoting import escaped
from bookrm.config.composition import resolve
from bookrm.config.keywords import flatten
from bookrm.evaluation.result import Result
from bookrm.experiment import Experiment
from bookrm.report.outputs import each_output, run_tables
from bookrm.storage.atomic import write_text
from bookrm.tracking.provenance import versions
from bookrm.tracking.settings import Tracking, without_passwords
lazy from bookrm.tracking.listener import StageLogger
lazy from bookrm.tracking.run import Run, tracked_run

log = logging.getLogger("bookrm")

CONFIG_FILE = "config.yaml"

_GROUPS = (
    *("problem", "operational_solver", "predictor", "forecast", "response", "controller"),
    "evaluation",
)
_NOT_IN_NAMES = ("tracking", "cache_dir", "workers", "figures", "hydra", "problem=", "controller=")

_MOST_ROWS = 30


class Job:
    """A checked config with its test episodes. Making one does none of the work."""

    def __init__(self, config: DictConfig, cores: int | None = None) -> None:
        self.start = time.perf_counter()
        self.settings = resolve(config)
        self.experiment = assemble(self.settings, cores)
        if (cache_dir := self.experiment.cache_dir) is not None:
            cache_dir = Path(cache_dir).expanduser().resolve()
            self.experiment = replace(self.experiment, cache_dir=cache_dir)
        with console.progress_lines("loading the test episodes", 1):
            self.episodes = self.experiment.evaluation.load(
                self.experiment.problem, self.experiment.seed
            )
        self.folder = Path(HydraConfig.get().runtime.output_dir)
        _warn_of_unused_keys(self.experiment)

    def run(self, name: str, run: Run | None, bars: bool) -> Result:
        """Do the work, write the files, and log it all to ``run``."""
        experiment, logger = self.experiment, None
        progress = console.progress_bar if bars else console.progress_lines
        if run:
            logger = StageLogger(run, experiment.problem, progress=progress)
        try:
            # The inputs have been read. Users' own classes may count on Hydra's change of folder.
            with chdir(self.folder) if HydraConfig.get().job.chdir else nullcontext():
                result = experiment.run(progress, logger, self.episodes)
            name = self._name_the_controller(name, result, run)
            if logger:
                logger.evaluated(result)
        finally:
            if run:
                # A parameter cannot be changed, so this one waits until it is known what ran.
                run.params({"controller": _origin(self.settings)["controller"]})
            if logger:
                logger.flush()

        written = []
        try:
            with progress("writing the report", 1):
                for path in self._write(name, result):
                    written.append(path)
        finally:
            if run:
                with progress("logging to MLflow", 1):
                    run.files(written, self.folder)
                run.metrics({"time/wall_seconds": time.perf_counter() - self.start})
        return result

    def _name_the_controller(self, name: str, result: Result, run: Run | None) -> str:
        """Put the controller that ran on record, and in the job's ``name``, which is returned."""
        if not (fitted := result.controller) or not fitted.asked_for:
            return name
        origin = _origin(self.settings)
        self.settings["origin"] = origin | {"controller": fitted.name}
        if run:
            run.params({"controller_asked_for": origin["controller"]})
        if not self.settings["tracking"].get("run_name"):
            name = name.replace(f" {origin['controller']}", f" {fitted.name}", 1)
            if run and HydraConfig.get().mode != RunMode.MULTIRUN:
                run.tags({"mlflow.runName": name})
        return name

    def _write(self, name: str, result: Result) -> Iterator[Path]:
        settings = escaped(self.settings | {"origin": _origin(self.settings)})
        config = without_passwords(OmegaConf.to_yaml(settings))
        write_text(self.folder / CONFIG_FILE, config)
        yield self.folder / CONFIG_FILE
        listings = {"Config": config, "Versions": OmegaConf.to_yaml(versions())}
        decisions, figures = self.experiment.evaluation.save_decisions, self.settings["figures"]
        yield from each_output(result, self.folder, name, decisions, listings, figures)


def _warn_of_unused_keys(experiment: Experiment) -> None:
    """A sweep over such a key would compare a controller with itself."""
    asked = experiment.controller
    if asked is None or (chosen := asked.chosen_for(experiment.problem)) is asked:
        return
    for text in HydraConfig.get().overrides.task:
        group, _, key = text.lstrip("+").partition("=")[0].partition(".")
        if group == "controller" and key and not hasattr(chosen, key):
            advice = "name a controller that has it, as in controller=value_net"
            log.warning("controller.%s has no effect on %s; %s", key, chosen.name, advice)


def run_alone(config: DictConfig) -> float:
    """Run a job outside a sweep. A bad setting is refused before the store is touched."""
    job = Job(config)
    job.experiment = outside_a_sweep(job.experiment, len(job.episodes))
    job.settings["validation_episodes"] = job.experiment.validation_episodes
    tracking, name = tracking_of(job.settings), job_name(config)
    with job.experiment.head_start(job.episodes), open_run(tracking, name) as run:
        log_params(run, job.settings)
        result = job.run(name, run, bars=console.on_terminal())
        for table in run_tables(result).values():
            # The report has the rest of a large network's legs.
            console.print_table(replace(table, rows=table.rows[:_MOST_ROWS]))
        log.info("files in %s", job.folder)
    if run:
        log.info("MLflow run %s in %s", run.run_id, without_passwords(tracking.resolved_uri))
    return result.validation_profit


@contextmanager
def open_run(tracking: Tracking, name: str, parent: str | None = None) -> Iterator[Run | None]:
    """An MLflow run, or nothing if tracking is off."""
    with ExitStack() as stack:
        run = None
        if tracking.enabled:
            with console.progress_lines("opening MLflow", 1):
                run = stack.enter_context(tracked_run(tracking, name, parent))
        yield run


def log_params(run: Run | None, settings: Mapping[str, Any]) -> None:
    """Log the chosen options, and every key but the defaults that others refer to."""
    if run:
        kept = {k: v for k, v in settings.items() if k not in ("budget", "origin", "tracking")}
        baselines = {"baseline": ",".join(settings.get("baseline") or ())}
        params = flatten(kept) | baselines | _origin(settings)
        run.params({key: value for key, value in params.items() if key != "controller"})


def _origin(settings: Mapping[Any, Any]) -> dict[str, str]:
    """The option of each group. `bookrm evaluate` gives those of the run that it starts from."""
    choices = HydraConfig.get().runtime.choices
    chosen = {group: str(choices.get(group)) for group in _GROUPS}
    return chosen | dict(settings.get("origin") or {})


def job_name(config: DictConfig) -> str:
    """Such as ``cargo sarsa hidden_size=128``: the problem, the controller and what was changed."""
    origin = _origin(config)
    controller = "baselines" if origin["controller"] == "none" else origin["controller"]
    words = [origin["problem"], controller, *(["again"] if "trained_in" in origin else [])]
    changes = (text.lstrip("+~") for text in HydraConfig.get().overrides.task)
    words += [shortened(text) for text in changes if not text.startswith(_NOT_IN_NAMES)]
    return str(config.tracking.run_name or " ".join(words)[:200])


def shortened(key: str) -> str:
    """A key or an override as it stands in the name of a run."""
    return key.removeprefix("controller.")
