"""The settings of a run as Python keywords, and messages that name keywords in place of flags."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from omegaconf import DictConfig

from bookrm.config.building import build, convert
from bookrm.config.composition import Document, compose, groups, resolve
from bookrm.core.errors import require, suggest

#: The keys of a run that a caller may set. The problem and the episodes come from the log.
RUN_KEYS = (
    *("controller", "baseline", "baselines", "forecast", "predictor", "operational_solver"),
    *("labels", "bounds", "budget", "seed", "workers", "cache_dir", "validation_episodes"),
    *("figures", "response"),
)
#: Those that matter where a forecast is scored alone.
FORECAST_KEYS = ("forecast", "workers")
_PAIR = re.compile(r"--([a-z-]+) (?:'([^'=]+)=([^']*)'|([\w/]+)=([^\s,;)]*?)(?=\.?(?:[\s,;)]|$)))")
_FLAG = re.compile(r"(?<![\w'-])--([a-z][a-z-]*[a-z])(?: ('[^']+'|\d+|no\b))?")


def run_settings(
    problem: Document, keywords: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of a run on a ``problem`` file, and the parts that were given as objects.

    A keyword for a group names an option, holds some of its keys, or is the object itself.
    A keyword with dots, such as ``controller.points``, sets one key as on the command line.
    """
    given = {"baseline" if key == "baselines" else key: value for key, value in keywords.items()}
    choices, parts = dict[str, Any](), dict[str, Any]()
    if not isinstance(listed := given.get("baseline", {}), Mapping):
        given.pop("baseline")
        many = isinstance(listed, Sequence) and not isinstance(listed, str)
        listed = list(listed) if many else [] if listed is None else [listed]
        choices["baseline"] = [each for each in listed if isinstance(each, str)]
        parts["baselines"] = [
            _object(each, "baseline") for each in listed if not isinstance(each, str)
        ]
    for key in [key for key in given if key in (*groups(), "labels", "bounds")]:
        if key in groups() and isinstance(given[key], str | None):
            choices[key] = given.pop(key) or ("always" if key == "response" else "none")
        elif not isinstance(given[key], Mapping):
            parts[key] = _object(given.pop(key), key)
    config = compose(problem, choices)
    config["problem"] = None
    for key, value in flatten(given).items():
        _set(config, key, value)
    return resolve(config), parts


def forecast_of(keywords: Mapping[str, Any]) -> tuple[Any, int | None]:
    """The forecast that the ``keywords`` ask for, and the workers. They may set nothing else."""
    for key in keywords:
        known = key.partition(".")[0] in FORECAST_KEYS
        require(known, key, "no such key; only forecast, its own keys and workers can be set")
    settings, parts = run_settings({"defaults": ["own_cargo"]}, keywords)
    node, workers = settings.get("forecast"), convert(settings["workers"], int | None, "workers")
    require(workers is None or workers > 0, "workers", f"must be at least 1, got {workers}")
    return parts.get("forecast") or (build(node, "forecast") if node else None), workers


def _object(value: Any, key: str) -> Any:
    """Refuse a number, a list or a class where a part of a run is expected."""
    built = not isinstance(value, int | float | Sequence | type | None)
    require(built, key, f"must be a name, a dict of keys or an object, got {value!r}")
    return value


def _set(config: DictConfig, key: str, value: Any) -> None:
    node: Any = config
    for name in key.split("."):
        known = [str(k) for k in node if k != "_target_"] if isinstance(node, DictConfig) else []
        require(name in known, key, f"no such key; {suggest(name, known)}")
        parent, node = node, node._get_node(name)
    value = plain(value)
    simple = isinstance(value, str | int | float | list | tuple | None) or key == "cache_dir"
    require(simple, key, f"must be a number, a text or a list, got {value!r}")
    parent[name] = value


def plain(value: Any) -> Any:
    """A NumPy number or array as Python's own."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        nested = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def in_keywords(message: str, switches: Sequence[str]) -> str:
    """``message`` with each flag as a keyword: ``--unit weight=lb`` is ``unit={"weight": "lb"}``.

    The ``switches`` are the keywords that take True.
    """

    def pair(found: re.Match[str]) -> str:
        name, value = found[2] or found[4], found[3] or found[5] or ""
        return f'{found[1].replace("-", "_")}={{"{name}": "{value}"}}'

    def flag(found: re.Match[str]) -> str:
        key, value = found[1].replace("-", "_"), found[2]
        if key in switches:
            return f"{key}=True" + f" {value}" * bool(value)
        return key + (f"={'False' if value == 'no' else value}" if value else "")

    return _FLAG.sub(flag, _PAIR.sub(pair, message))
