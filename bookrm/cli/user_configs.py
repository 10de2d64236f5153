"""Lets Hydra read users' own config files, by ``problem=FILE.yaml`` or from ``-cd FOLDER``."""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.file_config_source import FileConfigSource as HydraFileSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from bookrm.cli.quoting import escaped
from bookrm.config.building import conf_dir
from bookrm.config.composition import option_layers, options_of
from bookrm.config.yaml_files import SUFFIXES, parse_yaml, read_yaml
from bookrm.core.errors import FileError
from bookrm.tables.text import read_text

#: For each override that stands for something else, the words that the user typed.
typed: dict[str, list[str]] = {}

_USUAL_CONTROLLER = "auto"
# The controller that each added problem prefers.
_controllers: dict[str, str] = {}


class FileConfigSource(HydraFileSource):
    """Reads config files in any encoding, with paths taken relative to the file.

    Hydra's own reader fails on UTF-16, and misses a ``# @package`` line after a byte-order mark.
    Its registry insists that a replacement has the same class name.
    """

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.is_file():
            return super().load_config(config_path)
        text, shipped = read_text(path), Path(self.path) == conf_dir()
        header = self._get_header_dict(text)
        config = OmegaConf.create(parse_yaml(text) if shipped else read_config(path))
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, header)


def read_config(path: Path) -> dict[str, Any]:
    """A user's config file, with any ``${`` in the name of its folder escaped."""
    folder = path.resolve().parent
    document = read_yaml(path)
    return escaped(document, below=folder) if "${" in str(folder) else document


def with_user_configs(arguments: Sequence[str]) -> list[str]:
    """Register the config files that ``arguments`` name, and rewrite those arguments for Hydra."""
    Plugins.instance()
    SourcesRegistry.instance().types["file"] = FileConfigSource
    for flag, folder in pairwise(arguments):
        if flag in ("-cd", "--config-dir"):
            _refuse_hidden_files(Path(folder))
    words = [_with_problem_files(argument) for argument in arguments]
    return _with_their_controller(words)


def _with_their_controller(words: list[str]) -> list[str]:
    """Take the default controller, if a problem file names one that lacks the keys given."""
    given = dict(word.partition("=")[::2] for word in words)
    keys = {key.split(".")[1] for key in given if key.startswith("controller.")}
    preferred = [_controllers[n] for n in given.get("problem", "").split(",") if n in _controllers]
    if "controller" in given or not (keys and preferred):
        return words

    if keys <= _keys_of(preferred[0]) or not keys <= _keys_of(_USUAL_CONTROLLER):
        return words
    place = next(place for place, word in enumerate(words) if word.startswith("problem="))
    return [*words[:place], f"controller={_USUAL_CONTROLLER}", *words[place:]]


def _keys_of(controller: str) -> set[str]:
    """The keys of a shipped controller option, with those of the options that it builds on."""
    shipped = options_of("controller")
    found = option_layers("controller", controller, "controller") if controller in shipped else ()
    return {key for layer in found for key in layer.get("controller", ())}


def add_problem(name: str, document: Mapping[str, Any], words: list[str]) -> str:
    """Offer ``document`` as an option of the problem group, and return the name that it got."""
    store, name = ConfigStore.instance(), re.sub(r"[^A-Za-z0-9_]+", "_", name)
    name = name if name[:1].isalpha() else f"own_{name}"
    while (conf_dir() / "problem" / f"{name}.yaml").exists() or (
        f"{name}.yaml" in store.repo.get("problem", {})
    ):
        name = f"own_{name}"
    store.store(name, dict(document), group="problem", package="_global_")
    typed[f"problem={name}"] = words
    for entry in document.get("defaults", []):
        if isinstance(entry, Mapping) and "override /controller" in entry:
            _controllers[name] = str(entry["override /controller"])
    return name


def _with_problem_files(argument: str) -> str:
    key, _, value = argument.partition("=")
    value = value if os.path.isfile(value) else value.strip("'\"")
    if key != "problem" or not any(suffix in value.lower() for suffix in SUFFIXES):
        return argument
    parts = [value] if Path(value).is_file() else value.split(",")
    return "problem=" + ",".join(map(_problem_option, parts))


def _problem_option(text: str) -> str:
    path = Path(text).expanduser()
    if path.suffix.lower() not in SUFFIXES:
        return text
    document = read_config(path)
    if "problem" not in document:
        raise FileError(f"{path} has no problem key; docs/own-data.md shows the form")
    if "_self_" not in (defaults := document.get("defaults", ["_self_"])):
        # Hydra wants overrides last.
        overrides = [entry for entry in defaults if "override " in str(entry)]
        document["defaults"] = [*(e for e in defaults if e not in overrides), "_self_", *overrides]
    name = path.resolve().parent.name if path.stem == "problem" else path.stem
    return add_problem(name, document, [f"problem={text}"])


def _refuse_hidden_files(folder: Path) -> None:
    """Refuse a file with the name of a shipped option, which Hydra would silently ignore."""
    for path in folder.glob("*/*.yaml"):
        shipped = conf_dir() / path.relative_to(folder)
        if shipped.exists() and not shipped.samefile(path):
            raise FileError(f"{path} has the name of a shipped option, which hides it; rename it")
