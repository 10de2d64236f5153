"""Builds objects from config nodes, with errors that name the key.

A node names its class or function in ``_target_``, as for Hydra's ``instantiate``. Unlike that,
`build` refuses unknown keys and values of the wrong type before anything is constructed.
"""

import dataclasses
import importlib
import inspect
import types
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from bookrm.core.errors import SettingError, require, suggest
from bookrm.core.problem import Problem

_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def conf_dir() -> Path:
    """The shipped configs: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_conf" if (package / "_conf").is_dir() else package.parent / "conf"


def build_problem(node: Mapping[str, Any]) -> Any:
    """Build the ``problem`` node, whose target may also be settings with a ``problem()`` method."""
    built = build(node, "problem")
    if isinstance(built, Problem) or not hasattr(built, "problem"):
        return built
    try:
        return built.problem()
    except SettingError as error:
        raise error.under("problem") from None


def build(node: Mapping[str, Any], key: str, target: Callable[..., Any] | None = None) -> Any:
    """Call the node's ``_target_``, or else ``target``, with the node's other keys.

    Raises
    ------
    SettingError
        Naming the offending key below ``key``.
    """
    require(isinstance(node, Mapping), key, f"must be a group of settings, got {node!r}")
    settings = dict(node)
    if "_target_" in settings:
        target = _locate(str(settings.pop("_target_")), key)
    if target is None:
        raise SettingError(f"{key}._target_", "is missing; it names the class to build")
    parameters = inspect.signature(target).parameters
    plain_class = isinstance(target, type) and not dataclasses.is_dataclass(target)
    hints = get_type_hints(target.__init__ if plain_class else target)
    try:
        for name in settings:
            require(name in parameters, name, f"no such key; {suggest(str(name), parameters)}")
        for name, parameter in parameters.items():
            require(
                name in settings or parameter.default is not parameter.empty, name, "is missing"
            )
        return target(**{k: convert(v, hints.get(k, Any), k) for k, v in settings.items()})
    except SettingError as error:
        raise error.under(key) from None


def _locate(path: str, key: str) -> Callable[..., Any]:
    module, _, name = path.rpartition(".")
    try:
        target: Callable[..., Any] = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise SettingError(f"{key}._target_", f"cannot import {path} ({error})") from None
    return target


def convert(value: Any, hint: Any, key: str) -> Any:
    """``value`` as the type that ``hint`` asks for, or a `SettingError` for ``key``."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        if value is None and types.NoneType in arguments:
            return None
        *others, last = (option for option in arguments if option is not types.NoneType)
        for option in others:
            try:
                return convert(value, option, key)
            except SettingError:
                continue
        return convert(value, last, key)
    if origin is Literal:
        require(value in arguments, key, f"must be one of {', '.join(arguments)}, got {value!r}")
        return value
    if origin in (Sequence, tuple, list):
        require(isinstance(value, list | tuple), key, f"must be a list, got {value!r}")
        return tuple(convert(item, arguments[0], f"{key}.{i}") for i, item in enumerate(value))
    if hint in _KINDS:
        return _convert_scalar(value, hint, key)
    if hint is Path:
        return Path(_convert_scalar(value, str, key)).expanduser()
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return value if isinstance(value, hint) else build(value, key, hint)
    return build(value, key) if isinstance(value, Mapping) and "_target_" in value else value


def _convert_scalar(value: Any, kind: type, key: str) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    valid = {
        bool: isinstance(value, bool),
        float: is_number,
        # Hydra reads 1e4 as a float.
        int: is_number and float(value).is_integer(),
        str: is_number or isinstance(value, str | Path),
    }[kind]
    require(valid, key, f"must be {_KINDS[kind]}, got {value!r}")
    return kind(value)
