"""Has Hydra compose the settings of a run, and checks those that only the commands use."""

from collections.abc import Mapping, Sequence
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.hydra_config import HydraConfig
from omegaconf import open_dict

from bookrm.cli.user_configs import with_user_configs
from bookrm.config.building import build, conf_dir
from bookrm.config.composition import resolve
from bookrm.tracking.settings import Tracking


def compose_settings(overrides: Sequence[str]) -> dict[str, Any]:
    """What the command line would make of ``overrides``."""
    with initialize_config_dir(str(conf_dir()), version_base="1.3"):
        config = compose("config", with_user_configs(overrides), return_hydra_config=True)
    # Presets ask Hydra which problem was chosen.
    HydraConfig.instance().set_config(config)
    with open_dict(config):
        del config["hydra"]
    return resolve(config)


def tracking_of(settings: Mapping[Any, Any]) -> Tracking:
    """The checked ``tracking`` group."""
    tracking: Tracking = build(settings["tracking"], "tracking", Tracking)
    return tracking
