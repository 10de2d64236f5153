"""Puts the shipped configs together as Hydra does, for programs that do without Hydra.

It follows the ``defaults`` lists in ``conf/``. A test holds it to Hydra's result for every option.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from bookrm.config.building import build_problem, conf_dir
from bookrm.config.yaml_files import SUFFIXES, read_yaml
from bookrm.core.errors import SettingError, require, suggest
from bookrm.core.problem import Problem

Document = dict[str, Any]

# These matter only to the command line.
_OF_COMMANDS = ("hydra", "tracking", "experiment")


def load_problem(name: str | Path, **changes: Any) -> Problem:
    """A shipped problem, such as ``"cargo"``, or a YAML file's, with any settings changed."""
    own = Path(name).suffix.lower() in SUFFIXES
    found = layers(read_yaml(Path(name)), "problem") if own else option_layers("problem", str(name))
    node = {key: value for layer in found for key, value in (layer.get("problem") or {}).items()}
    problem: Problem = build_problem({k: v for k, v in node.items() if v != "???"} | changes)
    return problem


def options_of(group: str) -> list[str]:
    """The names of a group's shipped options, such as ``cargo`` for ``problem``."""
    return sorted(path.stem for path in (conf_dir() / group).glob("*.yaml"))


def groups() -> dict[str, Any]:
    """Each group with its default option, in the order in which they are merged."""
    entries = [each for each in _main()["defaults"] if isinstance(each, Mapping)]
    return {k: v for entry in entries for k, v in entry.items() if k not in _OF_COMMANDS}


def compose(problem: Document, choices: Mapping[str, Any]) -> DictConfig:
    """The config of a run on a ``problem`` file, with the ``choices`` of options for groups."""
    own = list(layers(problem, "problem"))
    chosen = groups() | _overrides(own) | dict(choices)
    found = [_main()]
    for group in (group for group in chosen if group != "problem"):
        for option in [chosen[group]] if isinstance(chosen[group], str) else chosen[group]:
            found += option_layers(group, option, group)
    skipped = ("defaults", *_OF_COMMANDS)
    config = OmegaConf.merge(*({k: d[k] for k in d if k not in skipped} for d in found + own))
    assert isinstance(config, DictConfig)
    return config


def layers(document: Document, group: str, package: str = "") -> Iterator[Document]:
    """A file's settings and those that it builds on, in the order in which they are merged.

    The file is an option of ``group``, and its keys go under ``package``, or else at the top.
    """
    defaults = document.get("defaults", [])
    for entry in defaults if "_self_" in defaults else [*defaults, "_self_"]:
        if entry == "_self_":
            settings = {key: value for key, value in document.items() if key != "defaults"}
            yield ({package: settings} if package else settings) | {"defaults": defaults}
        elif isinstance(entry, str):
            option, _, place = entry.removeprefix(f"/{group}/").partition("@")
            yield from option_layers(group, option, package if place in ("", "_here_") else place)


def option_layers(group: str, option: str, package: str = "") -> Iterator[Document]:
    """The `layers` of a shipped option."""
    path = conf_dir() / group / f"{option}.yaml"
    require(path.is_file(), group, f"there is no {option!r}; {suggest(option, options_of(group))}")
    at_top = path.read_text(encoding="utf-8").startswith("# @package _global_")
    return layers(read_yaml(path), group, "" if at_top else package)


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


def _main() -> Document:
    return read_yaml(conf_dir() / "config.yaml")


def _overrides(found: list[Document]) -> dict[str, Any]:
    """The options that these files choose for other groups. A later file's choice wins."""
    entries = (each for layer in found for each in layer["defaults"] if isinstance(each, Mapping))
    return {k.removeprefix("override /"): v for entry in entries for k, v in entry.items()}
