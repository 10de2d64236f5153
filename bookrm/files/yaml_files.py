"""Reads users' YAML files, however they were saved."""

import os
import sys
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from bookrm.core.errors import FileError
from bookrm.files.text import read_text

SUFFIXES = (".yaml", ".yml")
DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".vrp")


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's settings. Data files and modules that it names are looked for beside it."""
    try:
        document = OmegaConf.to_container(OmegaConf.create(read_text(path)))
    except (YAMLError, OmegaConfBaseException, AssertionError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise FileError(f"{path} is not valid YAML: {cause}") from None
    if not isinstance(document, dict):
        raise FileError(f"{path} must hold keys and values")
    settings: dict[str, Any] = _beside(document, path.resolve().parent)
    return settings


def _beside(node: Any, folder: Path) -> Any:
    if isinstance(node, dict):
        module = str(node.get("_target_", "")).partition(".")[0]
        if module and (folder / f"{module}.py").is_file():
            make_importable(folder)
        return {key: _beside(value, folder) for key, value in node.items()}
    if isinstance(node, str) and node.lower().endswith(DATA_SUFFIXES) and "${" not in node:
        return str(folder / Path(node).expanduser())
    return node


def make_importable(folder: Path) -> None:
    """Let this process, and those that it starts, import the modules in ``folder``."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        known = os.environ.get("PYTHONPATH")
        os.environ["PYTHONPATH"] = f"{known}{os.pathsep}{folder}" if known else str(folder)
