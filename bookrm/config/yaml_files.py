"""Reads users' YAML files, however they were saved."""

import os
import sys
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bookrm.core.errors import FileError
from bookrm.tables.text import read_text

SUFFIXES = (".yaml", ".yml")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".vrp", ".zip", *_WORKBOOKS)

_DEEPEST = 40
_LONGEST_VALUE = 100_000
#: How much aliases may repeat, in values; a long value counts for several.
_MOST_REPEATED = 50_000
# PyYAML lets Python's own errors through from a value with a tag, such as !!int or !!bool.
_INVALID = (
    yaml.YAMLError,
    OmegaConfBaseException,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's settings. Data files and modules that it names are looked for beside it."""
    text = read_text(path)
    try:
        document = parse_yaml(text)
    except _INVALID as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise FileError(f"{path} is not valid YAML: {cause:.500}") from None
    if not isinstance(document, dict):
        raise FileError(f"{path} must hold keys and values")
    try:
        settings: dict[str, Any] = _beside(document, path.resolve().parent)
    except (OSError, RuntimeError, ValueError) as error:
        raise FileError(f"{path} names a file that cannot be looked for: {error!s:.200}") from None
    return settings


def parse_yaml(text: str) -> Any:
    """YAML text as plain values. Interpolations such as ``${seed}`` are left as they are."""
    return deepcopy(_parsed(text))


@lru_cache(maxsize=128)
def _parsed(text: str) -> object:
    """The parsed text, cached because a fit or a sweep reads the same few files many times."""
    _check_size(text)
    return OmegaConf.to_container(OmegaConf.create(text))


def _check_size(text: str) -> None:
    """Refuse a few lines that stand for a huge or endless document, before it is built."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    size = repeated = 0
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        length = 0
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
            # Until it ends, an alias to a collection would repeat it for ever.
            sizes[event.anchor] = _MOST_REPEATED + 1
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = size - start
        elif isinstance(event, yaml.ScalarEvent):
            length = len(event.value)
            sizes[event.anchor] = 1 + length // 20
            size += sizes[event.anchor]
        elif isinstance(event, yaml.AliasEvent):
            size += sizes.get(event.anchor, 0)
            repeated += sizes.get(event.anchor, 0)
        for exceeded, complaint in (
            (len(opened) > _DEEPEST, f"it is nested more than {_DEEPEST} deep"),
            (length > _LONGEST_VALUE, f"a value has more than {_LONGEST_VALUE:,} characters"),
            (repeated > _MOST_REPEATED, f"aliases repeat more than {_MOST_REPEATED:,} values"),
        ):
            if exceeded and event.start_mark:
                raise ValueError(f"{complaint}, at line {event.start_mark.line + 1}")


def _beside(node: Any, folder: Path) -> Any:
    """``node`` with the data files and modules that it names looked for in ``folder``."""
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
