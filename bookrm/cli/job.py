"""One Hydra job: assemble the experiment, run it, write its files and log it."""

import logging
import time
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from bookrm.cli import console
from bookrm.cli.assemble import assemble, flatten, resolve, tracking_of
from bookrm.report.tables import comparison

log = logging.getLogger("bookrm")

_GROUPS = ("problem", "operational_solver", "predictor", "controller", "evaluation")
_NOT_IN_NAMES = ("tracking", "cache_dir", "workers", "hydra", "problem=", "controller=")


def run_job(config: DictConfig) -> float:
    """Run the job, and return its validation profit for sweepers to maximise."""
    start = time.perf_counter()
    hydra = HydraConfig.get()
    settings = resolve(config)
    experiment, tracking = assemble(settings), tracking_of(settings)
    episodes = experiment.evaluation.load(experiment.problem, experiment.seed)
    choices = {group: str(hydra.runtime.choices.get(group)) for group in _GROUPS}
    name = tracking.run_name or run_name(choices, list(hydra.overrides.task))
    folder = Path(hydra.runtime.output_dir)

    from bookrm.report.outputs import write_outputs

    context: Any = nullcontext()
    if tracking.enabled:
        from bookrm.tracking.run import tracked_run

        context = tracked_run(tracking, name, experiment.problem, {})
    with context as logger:
        if logger:
            logger.params(choices | flatten(settings))
        progress = console.progress_bar if console.on_terminal() else console.progress_lines
        result = experiment.run(progress, logger, episodes)
        listings = {"Config": OmegaConf.to_yaml(settings)}
        files = write_outputs(result, folder, name, experiment.evaluation.save_decisions, listings)
        console.print_table(comparison(result))
        if logger:
            logger.evaluated(result)
            logger.files(files)
            logger.metrics({"time/wall_seconds": time.perf_counter() - start})
            log.info("MLflow run %s in %s", logger.run_id, tracking.resolved_uri)
    log.info("files in %s", folder)
    return result.validation_profit


def run_name(choices: Mapping[str, str], overrides: list[str]) -> str:
    """Such as ``cargo sarsa hidden_size=128``: the problem, the controller and what was changed."""
    changes = [text.lstrip("+~") for text in overrides]
    shown = [
        text.removeprefix("controller.") for text in changes if not text.startswith(_NOT_IN_NAMES)
    ]
    controller = "baselines" if choices["controller"] == "none" else choices["controller"]
    return " ".join([choices["problem"], controller, *shown])[:200]
