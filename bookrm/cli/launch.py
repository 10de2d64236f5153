"""Hands the arguments to Hydra, and turns its complaints into one-line errors."""

import argparse
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from typing import Any, ClassVar

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from bookrm.cli.quoting import quoted
from bookrm.cli.user_configs import with_user_configs
from bookrm.config.building import conf_dir
from bookrm.core.errors import BookrmError, require, suggest
from bookrm.tracking.settings import EXPERIMENT_VARIABLE
from bookrm.workers import collect_rarely
lazy from bookrm.cli.job import run_alone
lazy from bookrm.cli.sweep import in_sweep, run_in_sweep, sweeping

_FLAGS = ("-m", "--multirun")
_EXTRAS = {"optuna": "optuna", "submitit_local": "slurm", "submitit_slurm": "slurm"}


class _PastHydra(BaseException):
    """Carries a user's error out through Hydra, which rewords or swallows any `Exception`."""


class SweepStart(Callback):
    """Opens a sweep. `main` closes it, because Hydra calls nothing back once a job has failed."""

    to_close: ClassVar[ExitStack] = ExitStack()

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            self.to_close.enter_context(sweeping(config))
        except Exception as error:
            raise _PastHydra(error) from None


def _job(config: DictConfig) -> float:
    # A launcher may have started a process for this job.
    collect_rarely()
    # With hydra.job.chdir too, a relative path means what it did where the command was typed.
    with chdir(HydraConfig.get().runtime.cwd):
        if in_sweep():
            return run_in_sweep(config)
        try:
            return run_alone(config)
        except BookrmError as error:
            raise _PastHydra(error) from None


def main(arguments: Sequence[str]) -> None:
    """Run one job, or a sweep of them."""
    # The config would take an empty variable for a name.
    if not os.environ.get(EXPERIMENT_VARIABLE):
        os.environ.pop(EXPERIMENT_VARIABLE, None)
    flags = [argument for argument in arguments if argument in _FLAGS]
    words = (a.split("=", 1) if a.startswith("--config-") else [a] for a in arguments)
    rest = with_user_configs([word for pair in words for word in pair if word not in _FLAGS])
    # Hydra refuses a flag that stands between overrides.
    sys.argv = [sys.argv[0], *flags, *map(quoted, rest)]
    _check_folders(sys.argv[1:])
    # Otherwise Hydra prints errors itself, ours with a traceback.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    with SweepStart.to_close, _plain_errors(), _unchecked_help():
        hydra.main(str(conf_dir()), "config", version_base="1.3")(_job)()


def _check_folders(arguments: Sequence[str]) -> None:
    """Refuse a current or output folder with ``${`` in its path, which Hydra would expand."""
    complaint = "Hydra reads '${' in a folder's path as a reference to a key"
    if "${" in (folder := os.getcwd()):
        raise BookrmError(f"{complaint}; rename {folder}, or start from another folder")
    for key, _, value in (argument.partition("=") for argument in arguments):
        if key in ("hydra.run.dir", "hydra.sweep.dir"):
            require("\\${" not in value, key, f"{complaint}; choose another output folder")


@contextmanager
def _unchecked_help() -> Iterator[None]:
    """Let Hydra 1.3 build its parser, one of whose help texts is not the string argparse wants."""
    argparse.ArgumentParser._check_help = lambda self, action: None  # type: ignore[attr-defined]
    try:
        yield
    finally:
        del argparse.ArgumentParser._check_help  # type: ignore[attr-defined]


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Turn Hydra's errors into `BookrmError`, and let ours through unchanged."""
    try:
        yield
    except _PastHydra as carrier:
        raise carrier.args[0] from None
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise BookrmError(_explain(error)) from None


def _explain(error: Exception) -> str:
    """One of Hydra's errors in one line, with a suggestion for a mistyped name."""
    text = str(error)
    if isinstance(error, MissingConfigException) and error.options:
        group, _, option = str(error.missing_cfg_file).rpartition("/")
        if option in _EXTRAS:
            return f"{group}: {option} comes with an extra: pip install '.[{_EXTRAS[option]}]'"
        hint = f"{suggest(option, error.options)} (-cd FOLDER adds your own)"
        return f"{group}: there is no {option!r}; {hint}"
    if isinstance(error, OverrideParseException):
        return (
            f"cannot read the argument {error.override!r}; write key=value ({text.splitlines()[0]})"
        )
    if mistyped := re.match(r"Could not override '([^']+)'\.\s+To append", text):
        key, known = mistyped[1], _siblings(error)
        hint = suggest(key.rpartition(".")[2], known) if known else "--cfg job lists the keys"
        return f"{key}: no such key; {hint}"
    return " ".join(text.split("Config search path:")[0].split())


def _siblings(error: Exception) -> list[str]:
    """The keys beside one that OmegaConf did not find."""
    parent = getattr(error.__cause__, "parent_node", None)
    if not isinstance(parent, DictConfig):
        return []
    return [str(key) for key in parent if key != "_target_"]
