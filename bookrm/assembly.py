"""Builds an `Experiment` from the settings of a run, for the commands and the library alike."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from bookrm.config.building import build, build_problem, convert
from bookrm.config.keywords import run_settings
from bookrm.core.errors import require, suggest
from bookrm.core.progress import Progress, silent
from bookrm.evaluation.bounds import Bounds
from bookrm.experiment import Experiment
from bookrm.forecasts.options import Auto
from bookrm.logs.fitting import Fit
from bookrm.predictors.labelling import Labelling
from bookrm.storage.saved_policy import SavedPolicy
from bookrm.workers import available_cores

_KEYS = {field.name for field in fields(Experiment)} - {"baselines"}
_KEYS |= {"baseline", "tracking", "budget", "figures", "origin"}


def assemble(settings: Mapping[str, Any], cores: int | None = None, **parts: Any) -> Experiment:
    """Build and check every part, other than the ``parts`` that are handed in ready.

    Such ``baselines`` join those of the settings. ``workers: null`` takes ``cores``, or else all.
    """
    for key in settings:
        require(key in _KEYS, key, f"no such key; {suggest(key, sorted(_KEYS))}")

    def optional(key: str) -> Any:
        return build(settings[key], key) if settings.get(key) else None

    baselines = settings.get("baseline") or {}
    require(isinstance(baselines, Mapping), "baseline", "must list options, as in [fcfs,dlp]")
    for name, node in baselines.items():
        listed = isinstance(node, Mapping) and "_target_" in node
        require(listed, f"baseline.{name}", "is not among the baselines chosen by baseline=[...]")
    convert(settings["figures"], bool, "figures")
    workers = convert(settings["workers"], int | None, "workers")
    named = [build(node, f"baseline.{name}") for name, node in baselines.items()]
    built = {
        "problem": parts.get("problem") or build_problem(settings["problem"]),
        **{key: optional(key) for key in ("operational_solver", "predictor", "controller")},
        "response": optional("response"),
        "baselines": [*named, *parts.pop("baselines", ())],
        "evaluation": build(settings["evaluation"], "evaluation"),
        "labels": build(settings["labels"], "labels", Labelling),
        "bounds": build(settings["bounds"], "bounds", Bounds),
        **{key: convert(settings[key], int, key) for key in ("validation_episodes", "seed")},
        "workers": (cores or available_cores()) if workers is None else workers,
        "cache_dir": convert(settings["cache_dir"], str | None, "cache_dir"),
        "forecast": optional("forecast") if "forecast" in settings else Auto(),
    }
    return Experiment(**built | parts)


def assemble_for(fit: Fit, keywords: Mapping[str, Any], **parts: Any) -> tuple[Experiment, bool]:
    """What the command line would run on a fit's problem file, and whether it draws figures.

    The ``keywords`` are a run's keys, as `bookrm.backtest` takes them.
    """
    keywords = {"cache_dir": None, **keywords}
    document: dict[str, Any] = {"defaults": list(fit.defaults)}
    if fit.response and fit.response.settings and isinstance(keywords.get("response", {}), Mapping):
        document["response"] = fit.response.settings
    settings, given = run_settings(document, keywords)
    return assemble(settings, problem=fit.problem, **parts | given), settings["figures"]


def trained(fit: Fit, keywords: Mapping[str, Any], progress: Progress = silent) -> SavedPolicy:
    """The policy for a fitted log, with its forecast."""
    return assemble_for(fit, {"baseline": [], **keywords})[0].train(progress)


def outside_a_sweep(experiment: Experiment, test_episodes: int) -> Experiment:
    """With no more validation episodes than test episodes, so that a quick try stays quick.

    In a sweep, all jobs must be ranked on the same episodes.
    """
    count = min(experiment.validation_episodes, test_episodes)
    return replace(experiment, validation_episodes=count)
