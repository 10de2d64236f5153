"""Reads the map of a VRPLIB file: its node numbers, its depot and its distances.

The format is that of TSPLIB (Reinelt, 1995). Demands, capacities and the like are passed over.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError
from bookrm.core.limits import MAX_CLASSES
from bookrm.tables.text import lines_of, quoted, read_text

_KEYWORD = re.compile(r"(\w+_SECTION)\b[\s:]*(.*)|([^:]*):(.*)", re.IGNORECASE | re.DOTALL)
_END_OF_DEPOTS = -1

#: A line's number, and its words.
_Line = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class VrplibFile:
    """A VRPLIB map. Its arrays follow the node ``numbers``, which are in ascending order."""

    numbers: list[int]
    depot: int
    distances: Floats
    coordinates: Floats | None


def _gaps(points: Floats) -> Floats:
    return abs(points[:, None] - points)


def _straight(points: Floats) -> Floats:
    return np.sqrt((_gaps(points) ** 2).sum(axis=2))


def _geographical(points: Floats) -> Floats:
    """Return whole kilometres between points in degrees.minutes, by TSPLIB's own constants."""
    degrees = np.trunc(points)
    north, east = (3.141592 * (degrees + (points - degrees) * 5 / 3) / 180).T
    across = np.cos(east[:, None] - east)
    cosine = (1 + across) * np.cos(north[:, None] - north)
    cosine -= (1 - across) * np.cos(north[:, None] + north)
    kilometres = np.floor(6378.388 * np.arccos((cosine / 2).clip(-1, 1)) + 1)
    return np.where(_gaps(points).any(axis=2), kilometres, 0)


_METRICS: dict[str, Callable[[Floats], Floats]] = {
    "EUC_2D": _straight,
    "EUC_3D": _straight,
    "CEIL_2D": lambda points: np.ceil(_straight(points)),
    "FLOOR_2D": lambda points: np.floor(_straight(points)),
    "EXACT_2D": lambda points: np.round(1000 * _straight(points)),
    "MAN_2D": lambda points: _gaps(points).sum(axis=2),
    "MAN_3D": lambda points: _gaps(points).sum(axis=2),
    "MAX_2D": lambda points: _gaps(points).max(axis=2),
    "MAX_3D": lambda points: _gaps(points).max(axis=2),
    "ATT": lambda points: np.ceil(np.sqrt((_gaps(points) ** 2).sum(axis=2) / 10)),
    "GEO": _geographical,
}

# Which (row, column) a format lists, row by row. The columns of a symmetric matrix's one
# triangle are the rows of its other.
_FORMATS: dict[str, np.ufunc] = {
    "UPPER_ROW": np.less,
    "LOWER_COL": np.less,
    "LOWER_ROW": np.greater,
    "UPPER_COL": np.greater,
    "UPPER_DIAG_ROW": np.less_equal,
    "LOWER_DIAG_COL": np.less_equal,
    "LOWER_DIAG_ROW": np.greater_equal,
    "UPPER_DIAG_COL": np.greater_equal,
}


def read_vrplib(path: Path) -> VrplibFile:
    """Read the file, or raise a `FileError` that names what is wrong or not supported."""
    entries = _Entries(path)
    line, words = entries.setting("DIMENSION")
    count = entries.whole(line, " ".join(words))
    if not 2 <= count <= MAX_CLASSES + 1:
        entries.fail(line, f"DIMENSION must count a depot and 1 to {MAX_CLASSES:,} more places")
    kind = entries.choice("EDGE_WEIGHT_TYPE", [*_METRICS, "EXPLICIT"])
    if kind == "EXPLICIT":
        numbers, points = _nodes_of_matrix(entries, count)
        distances = _matrix(entries, count)
    else:
        numbers, points = _nodes(entries, count, (3,) if kind.endswith("3D") else (2,))
        with np.errstate(over="ignore", invalid="ignore"):
            distances = _METRICS[kind](points)
    # Files put all sorts of things on the diagonal, to keep a solver off it.
    np.fill_diagonal(distances, 0)
    for a, b in np.argwhere(~np.isfinite(distances) | (distances < 0))[:1]:
        trip = f"from node {numbers[a]} to node {numbers[b]}"
        raise FileError(f"{path}: the distance {trip} cannot be {distances[a, b]:g}")
    flat = None if points is None else points[:, :2]
    return VrplibFile(numbers, _depot(entries, numbers), distances, flat)


def _nodes(entries: _Entries, count: int, axes: tuple[int, ...]) -> tuple[list[int], Floats]:
    points: dict[int, list[float]] = {}
    for line, (first, *rest) in entries.section("NODE_COORD_SECTION"):
        if len(rest) not in axes:
            entries.fail(line, f"expected a node's number and {axes[0]} coordinates")
        if (number := entries.whole(line, first)) in points:
            entries.fail(line, f"node {number} is listed twice")
        points[number] = [entries.number(line, word) for word in rest]
        if not all(map(math.isfinite, points[number])):
            entries.fail(line, f"the coordinates of node {number} must be finite")
        axes = (len(rest),)
    if len(points) != count:
        raise FileError(f"{entries.path} declares {count} places, but lists {len(points):,}")
    return sorted(points), np.array([points[number] for number in sorted(points)])


def _nodes_of_matrix(entries: _Entries, count: int) -> tuple[list[int], Floats | None]:
    """Read the node numbers for a matrix, which has none itself, from another section."""
    if entries.found.get("NODE_COORD_SECTION"):
        return _nodes(entries, count, (2, 3))
    demands = entries.found.get("DEMAND_SECTION", [])
    numbers = {entries.whole(line, words[0]) for line, words in demands}
    return sorted(numbers if len(numbers) == count else range(1, count + 1)), None


def _matrix(entries: _Entries, count: int) -> Floats:
    """Read the weights as one stream of numbers, however they are wrapped into lines."""
    form = entries.choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_FORMATS])
    lines = entries.section("EDGE_WEIGHT_SECTION")
    weights = [entries.number(line, word) for line, words in lines for word in words]
    listed = np.ones((count, count), dtype=bool)
    if form in _FORMATS:
        listed = _FORMATS[form].outer(np.arange(count), np.arange(count))
    if len(weights) != listed.sum():
        needed = f"{form} for {count} places needs {listed.sum():,}"
        raise FileError(f"{entries.path} has {len(weights):,} edge weights, but {needed}")
    distances = np.zeros((count, count))
    distances[listed] = weights
    return np.where(listed, distances, distances.T)


def _depot(entries: _Entries, numbers: list[int]) -> int:
    lines = entries.found.get("DEPOT_SECTION") or entries.found.get("DEPOT", [])
    depots = {entries.whole(line, word): line for line, words in lines for word in words}
    depots.pop(_END_OF_DEPOTS, None)
    if len(depots) > 1:
        entries.fail(lines[0][0], f"there are {len(depots):,} depots, and only one is supported")
    for depot, line in depots.items():
        if depot not in numbers:
            entries.fail(line, f"the depot is node {depot}, and there is no such node")
    return next(iter(depots), numbers[0])


class _Entries:
    """The lines ``found`` under each keyword: one for a setting, and any number for a section."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.found: dict[str, list[_Line]] = {}
        self._repeated: dict[str, int] = {}
        section: list[_Line] | None = None
        for line, text in enumerate(map(str.strip, lines_of(read_text(path))), start=1):
            if text.upper() == "EOF":
                break
            if not text or text.startswith("#"):
                continue
            if keyword := _KEYWORD.fullmatch(text):
                section = self._begin(line, keyword)
            elif section is None:
                self.fail(line, f"expected KEY : VALUE or a VRPLIB section, got {quoted(text)}")
            else:
                section.append((line, text.split()))

    def _begin(self, line: int, keyword: re.Match[str]) -> list[_Line] | None:
        """Note a keyword, and return the list for its lines if it opens a section."""
        is_section = bool(keyword[1])
        name, rest = keyword.group(1, 2) if is_section else keyword.group(3, 4)
        name, words = name.strip().upper(), rest.split()
        if name in self.found and (is_section or words != self.found[name][0][1]):
            self._repeated[name] = line
        if name in self._repeated and name.startswith("DEPOT"):
            self.fail(line, f"{name} is given twice")
        self.found[name] = [(line, words)] if words or not is_section else []
        return self.found[name] if is_section else None

    def fail(self, line: int, complaint: str) -> NoReturn:
        raise FileError(f"{self.path}, line {line}: {complaint}")

    def section(self, name: str) -> list[_Line]:
        if name not in self.found:
            raise FileError(f"{self.path} has no {name}, which this VRPLIB map needs")
        if name in self._repeated:
            self.fail(self._repeated[name], f"{name} is given twice")
        return self.found[name]

    def setting(self, name: str) -> _Line:
        return self.section(name)[0]

    def choice(self, name: str, options: list[str]) -> str:
        line, words = self.setting(name)
        if (word := " ".join(words).upper()) not in options:
            self.fail(line, f"{name} {quoted(word)} is not supported; use {', '.join(options)}")
        return word

    def number(self, line: int, word: str) -> float:
        try:
            return float(word)
        except ValueError:
            self.fail(line, f"{quoted(word)} is not a number")

    def whole(self, line: int, word: str) -> int:
        number = self.number(line, word)
        if not (number.is_integer() and abs(number) < 1e15):
            self.fail(line, f"{quoted(word)} is not a whole number of up to 15 digits")
        return int(number)
