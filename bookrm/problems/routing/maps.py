"""Places and the distances between them, from coordinates, a matrix or a VRPLIB file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bookrm.core.arrays import Floats
from bookrm.core.errors import FileError
from bookrm.core.limits import MAX_CLASSES
from bookrm.problems.routing.vrplib_file import read_vrplib
from bookrm.tables.reader import read_table
from bookrm.tables.table import Spelling, Table, plain_name, repeats

_EARTH_RADIUS_KM = 6371.0088
# Beyond this, the square of a distance overflows.
_FARTHEST = 1e150
_COORDINATE_HEADER = ("location", "x", "y", "latitude", "longitude")


@dataclass(frozen=True, eq=False)
class Map:
    """The depot first, and then the places in ``names``; ``coordinates`` are for pictures."""

    names: tuple[str, ...]
    distances: Floats
    coordinates: Floats | None


def read_map(path: Path, depot: str, spelling: Spelling) -> Map:
    """Read whichever kind of map the file holds. A VRPLIB file names its own depot."""
    if path.suffix.lower() == ".vrp":
        return _from_vrplib(path)
    table = read_table(path, [*_COORDINATE_HEADER, depot], spelling)
    column = "location" if "location" in table else next(iter(table.columns))
    names, places = table.labels(column)
    table.refuse(repeats(places), column, "stands in an earlier row too")
    _check_count(path, len(names))
    homes = [place for place, name in enumerate(names) if plain_name(name) == plain_name(depot)]
    if not homes:
        raise FileError(f"{path} has no row for {depot!r}; name the depot with the depot option")
    order = [homes[0], *(place for place in range(len(names)) if place != homes[0])]
    rows, names = np.argsort(places)[order], [names[place] for place in order]
    if depot in table and not ("latitude" in table or ("x" in table and "y" in table)):
        unmatched = np.array([name not in table for name in names])[np.argsort(order)][places]
        table.refuse(unmatched, column, "has a row in the matrix, but no column")
        distances = np.column_stack([table.optional(name, np.nan, 0, np.inf) for name in names])[
            rows
        ]
        return Map(tuple(names[1:]), _completed(distances, names, table), None)
    if "latitude" in table:
        return Map(tuple(names[1:]), *_on_the_globe(table, rows))
    points = np.column_stack([table.numbers("x"), table.numbers("y")])[rows]
    for axis in ("x", "y"):
        table.refuse(abs(table.numbers(axis)) > _FARTHEST, axis, "is too large")
    return Map(tuple(names[1:]), np.linalg.norm(points[:, None] - points, axis=2), points)


def _check_count(path: Path, count: int) -> None:
    if not 2 <= count <= MAX_CLASSES + 1:
        raise FileError(f"{path} has {count:,} places; give a depot and 1 to {MAX_CLASSES:,} more")


def _completed(distances: Floats, names: list[str], table: Table) -> Floats:
    """An empty cell takes the distance of the way back, as in a triangular table."""
    distances = np.where(np.isnan(distances), distances.T, distances)
    np.fill_diagonal(distances, np.nan_to_num(distances.diagonal()))
    for a, b in np.argwhere(np.isnan(distances) | np.diag(distances.diagonal() > 0))[:1]:
        complaint = "is not 0" if a == b else "is missing"
        raise FileError(f"{table.path}: the distance from {names[a]} to {names[b]} {complaint}")
    return distances


def _on_the_globe(table: Table, rows: np.ndarray) -> tuple[Floats, Floats]:
    """Great-circle kilometres, and points on a flat map around the depot."""
    for column, limit in (("latitude", 90), ("longitude", 180)):
        table.refuse(
            abs(table.numbers(column)) > limit, column, f"must be from -{limit} to {limit}"
        )
    north, east = np.radians([table.numbers("latitude")[rows], table.numbers("longitude")[rows]])
    chord = np.sin((north[:, None] - north) / 2) ** 2
    chord += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    across = (east - east[0] + np.pi) % (2 * np.pi) - np.pi
    points = np.column_stack([across * np.cos(north[0]), north - north[0]])
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(chord.clip(0, 1))), _EARTH_RADIUS_KM * points


def _from_vrplib(path: Path) -> Map:
    """Places are named by their numbers in the file."""
    file = read_vrplib(path)
    order = np.argsort([number != file.depot for number in file.numbers], kind="stable")
    return Map(
        tuple(str(file.numbers[place]) for place in order[1:]),
        file.distances[np.ix_(order, order)],
        None if file.coordinates is None else file.coordinates[order],
    )
