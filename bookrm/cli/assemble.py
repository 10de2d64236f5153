"""The one entry point from a composed config to an experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from bookrm.cli.user_configs import with_user_configs
from bookrm.config.building import build, build_problem, conf_dir, convert
from bookrm.core.errors import SettingError, require, suggest
from bookrm.evaluation.bounds import Bounds
from bookrm.experiment import Experiment
from bookrm.forecasts.options import Auto
from bookrm.predictors.labelling import Labelling
from bookrm.tracking.settings import Tracking
from bookrm.workers import available_cores

_KEYS = {field.name for field in fields(Experiment)} - {"baselines"} | {
    "baseline",
    "tracking",
    "budget",
    "figures",
    "origin",
}


def resolve(config: DictConfig) -> dict[str, Any]:
    """The config as plain values, with every interpolation filled in."""
    try:
        settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise SettingError(str(error.full_key), "needs a value") from None
    except OmegaConfBaseException as error:
        complaint = str(error).splitlines()[0]
        if "budget.thesis" in complaint or "budget.by_problem" in complaint:
            complaint = (
                "the thesis's settings need experiment=thesis, on cargo or a routing_N problem"
            )
        raise SettingError(str(error.full_key), complaint) from None
    return dict(settings)


def compose_settings(overrides: Sequence[str]) -> dict[str, Any]:
    """What the command line would make of ``overrides``."""
    with initialize_config_dir(str(conf_dir()), version_base="1.3"):
        config = compose("config", with_user_configs(overrides), return_hydra_config=True)
    # Presets ask Hydra which problem was chosen.
    HydraConfig.instance().set_config(config)
    with open_dict(config):
        del config["hydra"]
    return resolve(config)


def assemble(settings: Mapping[str, Any], cores: int | None = None) -> Experiment:
    """Build and check every part. ``workers: null`` takes ``cores``, or else all of them."""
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
    return Experiment(
        problem=build_problem(settings["problem"]),
        operational_solver=optional("operational_solver"),
        predictor=optional("predictor"),
        controller=optional("controller"),
        baselines=[build(node, f"baseline.{name}") for name, node in baselines.items()],
        evaluation=build(settings["evaluation"], "evaluation"),
        labels=build(settings["labels"], "labels", Labelling),
        bounds=build(settings["bounds"], "bounds", Bounds),
        validation_episodes=convert(settings["validation_episodes"], int, "validation_episodes"),
        seed=convert(settings["seed"], int, "seed"),
        workers=(cores or available_cores()) if workers is None else workers,
        cache_dir=convert(settings["cache_dir"], str | None, "cache_dir"),
        forecast=optional("forecast") if "forecast" in settings else Auto(),
    )


def tracking_of(settings: Mapping[Any, Any]) -> Tracking:
    """The checked ``tracking`` group."""
    tracking: Tracking = build(settings["tracking"], "tracking", Tracking)
    return tracking


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        nested = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat
