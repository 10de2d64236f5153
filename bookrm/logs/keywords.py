"""Checks the options of ``bookrm fit`` when they come as Python keywords."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_type_hints

import pandas as pd

from bookrm.config.building import convert
from bookrm.config.keywords import plain
from bookrm.core.errors import SettingError, require
from bookrm.logs.fit_interface import fitters
from bookrm.logs.settings import REPEATED, FitSettings, fit_settings
from bookrm.tables.dataframes import FrameGrid
from bookrm.tables.export_format import ExportFormat
from bookrm.tables.writer import write_csv

_TYPES = get_type_hints(FitSettings) | get_type_hints(ExportFormat)
# The other names that the command line and `ExportFormat` have.
_ALIASES = {"schedule": "timetable"} | {field: option for option, field in REPEATED.items()}
_NO_OPTIONS = ("spelling", "own", "usual")

#: The keywords that take True or False.
SWITCHES = [each.name for each in fields(ExportFormat) if each.default is False]


def fit_keywords() -> list[str]:
    """List every keyword that says how to read or to fit a log."""
    return [
        key for key in {**_TYPES, **_parsers(), **REPEATED, **_ALIASES} if key not in _NO_OPTIONS
    ]


def settings_from(keywords: Mapping[str, Any], scratch: Path) -> FitSettings:
    """Check the ``keywords``. One that is None keeps its default.

    A DataFrame in place of a file, such as ``legs``, is written into the folder ``scratch``.
    """
    options, parsers = dict[str, Any](), _parsers()
    for key, value in ((k, plain(v)) for k, v in keywords.items() if v is not None):
        name = _ALIASES.get(key, key)
        require(name not in options, key, "is given twice, under two names")
        if isinstance(value, pd.DataFrame):
            takes_file = name in ("timetable", "events") or parsers.get(name) is Path
            require(takes_file, key, "cannot be a DataFrame")
            value = _written(value, scratch / f"{key}.csv", keywords.get("decimal"))
        options[name] = _checked(value, key, parsers.get(name))
    return fit_settings(options, parsers)


def _parsers() -> dict[str, Callable[[str], Any]]:
    """Return the command line's parser for each option that a kind of problem brings."""
    return {option.key: option.kind for fitter in fitters() for option in fitter.options}


def _checked(value: Any, key: str, parser: Callable[[str], Any] | None) -> Any:
    name = _ALIASES.get(key, key)
    if name in REPEATED:
        return _pairs(value)
    if name in ("holidays", "relative_to", "terms"):
        return ",".join(map(str, _each(value)))
    if name == "accepted_only" and isinstance(value, bool):
        return "yes" if value else "no"
    if name == "respond" and isinstance(value, bool):
        return "auto" if value else "no"
    if name in ("since", "as_of", "timetable"):
        return os.path.abspath(str(value)) if name == "timetable" else str(value)
    if parser is None or (name in _TYPES and not isinstance(value, str)):
        return convert(value, _TYPES[name], key)
    try:
        return parser(str(value))
    except ValueError, KeyError:
        raise SettingError(key, f"cannot be {value!r}") from None


def _pairs(value: Any) -> list[str]:
    """Make ``NAME=VALUE`` texts from a dict or from such texts. A name may have several values."""
    if not isinstance(value, Mapping):
        return list(map(str, _each(value)))
    return [f"{name}={each}" for name in value for each in _each(value[name])]


def _each(value: Any) -> Iterable[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return value if several else ["" if value is None else value]


def _written(frame: pd.DataFrame, path: Path, decimal: str | None) -> Path:
    # A map or a matrix of distances often has its places in an index without a name.
    if frame.index.names == [None] and not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.rename_axis("")
    grid = FrameGrid(frame, decimal or ".")
    cells = pd.DataFrame([row for _, row in grid.rows()], columns=grid.titles())
    write_csv(cells, path, grid.decimal, marked=True)
    return path
